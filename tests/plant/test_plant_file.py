import codecs
import re

import pytest

from aiskv.errors import InputError, NotFoundError
from aiskv.plant import PlantFile, load
from tests.plant.texts import TEMPLATE, stack

WINDOWS = TEMPLATE.replace("\n", "\r\n")


def saved(folder, raw):
    (folder / "plant.toml").write_bytes(raw)
    return folder / "plant.toml"


@pytest.mark.parametrize(
    ("raw", "warned"),
    [
        pytest.param(WINDOWS.encode(), 0, id="UTF-8"),
        pytest.param(WINDOWS.encode("utf-8-sig"), 0, id="UTF-8 with a mark"),
        pytest.param(codecs.BOM_UTF16_LE + WINDOWS.encode("utf-16-le"), 0, id="Unicode"),
        pytest.param(codecs.BOM_UTF16_BE + WINDOWS.encode("utf-16-be"), 0, id="Unicode big endian"),
        pytest.param(TEMPLATE.replace("\n", "\r").encode(), 0, id="CR"),
        pytest.param(WINDOWS.encode("cp1251"), 1, id="ANSI"),
    ],
)
def test_a_file_saved_by_any_editor_is_the_same_version(tmp_path, raw, warned):
    file = load(saved(tmp_path, raw))
    assert file.plant.sources["boiler"].name == "Котёл № 1"
    assert file.digest == PlantFile.from_text(TEMPLATE).digest
    assert ["read as Windows-1251" in warning for warning in file.warnings()] == [True] * warned


@pytest.mark.parametrize(
    ("raw", "said"),
    [
        pytest.param(b"\n# \xe0\n" + TEMPLATE.encode(), "line 2 has a letter that is not", id="two encodings"),
        pytest.param(stack().encode("utf-16-le"), "Save it as UTF-8", id="UTF-16 without a mark"),
        pytest.param(b"PK\x03\x04\0\0\x98", "Save it as UTF-8", id="a document"),
        pytest.param(b"#" * (8 * 2**20 + 1), "larger than 8 MB", id="too large"),
        pytest.param(b"", r"Add a table \[site\]", id="empty"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(tmp_path, raw, said):
    with pytest.raises(InputError, match=said):
        load(saved(tmp_path, raw))


def test_a_file_that_is_not_there_is_explained(tmp_path):
    with pytest.raises(InputError, match="write one: aiskv init"):
        load(tmp_path / "plant.toml")
    (tmp_path / "plant.toml.txt").write_text(TEMPLATE, "utf-8")
    with pytest.raises(InputError, match=r"plant\.toml\.txt\. Rename it"):
        load(tmp_path / "plant.toml")
    with pytest.raises(InputError, match="Name the plant file itself"):
        load(tmp_path)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://aiskv:hunter2@127.0.0.1/aiskv",
        "postgresql://aiskv:a@hunter2/b@127.0.0.1/aiskv",
        "postgresql://aiskv:it's hunter2@127.0.0.1/aiskv",
        "postgresql://aiskv@127.0.0.1/aiskv?sslmode=require&password=hunter2",
        "postgresql://aiskv@127.0.0.1/aiskv?password=it's+hunter2&sslmode=require",
    ],
)
def test_the_text_that_is_stored_has_no_password_and_is_still_a_plant_file(url):
    file = PlantFile.from_text(stack(more=f'[storage]\nurl = "{url}"'))
    assert file.plant.storage.url == url
    assert "hunter2" not in file.text and "127.0.0.1/aiskv" in file.text
    assert PlantFile.from_text(file.text).digest == file.digest


def test_a_password_in_a_comment_is_starred_and_a_node_id_is_left_alone():
    text = TEMPLATE.replace("urn:plant;s=Boiler.Velocity", "http://plant:80/;s=Boiler@Velocity")
    stored = PlantFile.from_text(f"{text}# It's moved from postgresql://aiskv:hunter2@old/aiskv\n").text
    assert stored == f"{text}# It's moved from postgresql://aiskv:***@old/aiskv\n"


def test_the_templates_optional_tables_are_valid_once_uncommented():
    head, rest = TEMPLATE.split("# The rest is optional.")
    tables = re.sub(r"(?m)^# (?=\[|[\w.]+ = )", "", rest.partition("\n")[2])
    plant = PlantFile.from_text(head.replace("# in_service_from", "in_service_from") + tables).plant
    boiler = plant.sources["boiler"]
    assert all([boiler.limits, boiler.stop, boiler.in_service_from, plant.alarms.email, plant.registry])


def test_data_live_beside_the_file_and_an_unknown_source_gets_a_suggestion(tmp_path):
    file = load(saved(tmp_path, TEMPLATE.encode()))
    assert file.data_dir == tmp_path / "data"
    with pytest.raises(NotFoundError, match='Did you mean "boiler"'):
        file.spec("boyler")
