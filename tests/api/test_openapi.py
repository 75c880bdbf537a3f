import json

from aiskv.api.app import make_app
from aiskv.api.backend import Backend
from aiskv.api.openapi import described
from aiskv.clock import SystemClock
from aiskv.i18n.catalogue import entries
from aiskv.storage.archive import Archive


def test_every_route_is_described_and_every_description_has_its_russian():
    document = make_app(Backend(Archive.empty(), SystemClock())).openapi()
    assert [path for path, own in document["paths"].items() if not all("description" in o for o in own.values())] == []
    english, known = {" ".join(part["description"].split()) for part in described(document)}, set(entries("openapi"))
    add = "".join(f'\nmsgid {json.dumps(text, ensure_ascii=False)}\nmsgstr ""\n' for text in sorted(english - known))
    assert english == known, f"In openapi.po, remove {sorted(known - english)} and translate:\n{add}"
    assert document["paths"]["/api/v1/sources"]["get"]["x-description-ru"] == "Источники объекта."
