"""Substances in cells: shown by code and name, and read back as the source's own table spelt them."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from aiskv.i18n import join, message
from aiskv.substances import IN_THE_STACK, Known, ambiguity, find, is_code, usual_key
from aiskv.text import Text


def listed(known: Known) -> Text:
    """As the drop-down list has it."""
    return join(" ", filter(None, [known.code, known.title]))


class Spelling:
    """Turns a substance in a cell into its key in the file.

    `own` are the names that the site has declared. `table` is what the file has for this source.
    """

    def __init__(self, own: Collection[str], table: Any) -> None:
        self._own, self._spelt = own, dict[str, dict[str, None]]()
        for text in _texts(table):
            if text not in own:
                self._spelt.setdefault(usual_key(text), {})[text] = None

    def shown(self, key: str) -> str:
        known = None if key in self._own else find(key)
        return listed(known) if known and len(self._spelt.get(usual_key(key), ())) < 2 else key

    def key(self, text: str) -> str:
        """Raises ValueError, with a message, for a substance that is not known."""
        if text in self._own:
            return text
        if text in self._spelt.get(usual_key(text), ()) and _is_known(text):
            return text
        if (
            not find(text)
            and (pair := re.fullmatch(r"([0-9]{1,4})[ .:–—-]+(\D.*)", text))
            and (is_code(pair[1]) or find(pair[1]))
        ):
            text, named = pair[1], find(pair[2])
            if named and named.code and named != find(text):
                raise ValueError(message("inventory_form.code_and_name", code=text, name=listed(named)))
        if not _is_known(text):
            advice = ambiguity(text) or message("inventory_form.declare_substance")
            raise ValueError(message("inventory_form.unknown_substance", name=text[:64], advice=advice))
        usual, known = usual_key(text), find(text)
        short = known.key if known and known.key not in self._own and "_" not in known.key else usual
        return next(iter(self._spelt.get(usual, ())), short)


def _is_known(text: str) -> bool:
    return bool(find(text)) or is_code(usual_key(text)) or text in IN_THE_STACK


def _texts(value: Any, key: str = "") -> Iterator[str]:
    """Whatever may be a substance: any key, a `substance`, and the texts in a list."""
    if isinstance(value, dict):
        for name, inner in value.items():
            if key != "years":
                yield name
            yield from _texts(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, "substance")
    elif isinstance(value, str) and key == "substance":
        yield value
