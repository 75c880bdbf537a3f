"""The table of substances, and the ways in which a user may name one.

No result depends on it. The codes and molar masses that results do depend on are in `aiskv.plant.substances`.
"""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, cast

from aiskv.i18n import join, message
from aiskv.text import Text

Group: TypeAlias = Literal["solids", "SO2", "CO", "NOx", "hydrocarbons", "VOC", "other"]
State: TypeAlias = Literal["solid", "gas_or_liquid"]

IN_THE_STACK = ("NO", "NO2", "NOx")
"""These are counted as the two transformed oxides, and so are in no total by code."""

MOST_CHOICES = 12

# A Russian keyboard gives С1–С5 and РМ10 in Cyrillic.
_LOOKALIKES = str.maketrans("ёаеорсухнкмтв–—", "eaeopcyxhkmtb--")


class Known(NamedTuple):
    """A row of the table. One with no group is not reported in 2-ТП (воздух)."""

    key: str
    """What rows call it: a short name where it has one, or else its code."""
    code: str | None
    group: Group | None
    position: int | None
    """Its position in the table of fee rates."""
    own_position: bool
    """True if the position is our own reading."""
    title: Text
    other_names: tuple[str, ...]

    @property
    def state(self) -> State:
        return "solid" if self.group == "solids" else "gas_or_liquid"

    @property
    def own_group(self) -> bool:
        """True if the group is model-labelled. The form itself names only SO2, CO and NOx."""
        return self.group not in ("SO2", "CO", "NOx")


@cache
def table() -> Mapping[str, Known]:
    """Every substance by its key."""
    found = {}
    for line in Path(__file__).with_name("table.txt").read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            code, key, group, position, en, ru, others = (cell.strip() for cell in line.split("|"))
            found[key or code] = Known(
                key=key or code,
                code=code or None,
                group=cast(Group, group) or None,
                position=int(position.rstrip("*")) if position else None,
                own_position=position.endswith("*"),
                title=Text(en, ru),
                other_names=tuple(others.split("; ")) if others else (),
            )
    return found


@cache
def by_code() -> Mapping[str, Known]:
    return {known.code: known for known in table().values() if known.code}


def is_code(key: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{4}", key))


def code_of(text: str) -> str | None:
    """The four-digit code that a text means. A spreadsheet drops the leading zeros: 330 is 0330, and 8 is 0008."""
    if re.fullmatch(r"[0-9]{1,4}", text):
        return text.zfill(4) if len(text) > 2 or text.zfill(4) in by_code() else None
    return known.code if (known := find(text)) else None


@lru_cache(maxsize=4096)
def find(text: str) -> Known | None:
    """The substance with this key, code or name. A name's case, punctuation and order of words do not matter."""
    if re.fullmatch(r"[0-9]{1,4}", text):
        return by_code().get(text.zfill(4))
    return table().get(text) or _by_name().get(_words(text))


def usual_key(text: str) -> str:
    """A substance's code, or its key if it has no code. A text that names none is returned as it is."""
    return code_of(text) or (known.key if (known := find(text)) else text)


def candidates(text: str) -> list[Known]:
    """The substances that a part of a name may mean, as "бензин" does two. None of them is to be taken unasked."""
    words = set(_words(text))
    return list(dict.fromkeys(known for name, known in _by_name().items() if words and words <= set(name)))


def ambiguity(text: str) -> Text | None:
    """A sentence that lists what a part of a name may mean, or None if it is part of no name."""
    if not (found := candidates(text)):
        return None
    listed = [join(" ", (known.code or known.key, known.title)) for known in found[:MOST_CHOICES]]
    return message("substances.choose", choices=join("; ", listed + ["…"] * (len(found) > MOST_CHOICES)))


def spelt_out(key: str) -> str:
    """A code with the name that the table has for it. Any other key is left as it is."""
    return join("", [by_code()[key].title, f" ({key})"]) if is_code(key) and key in by_code() else key


def label(key: str) -> str:
    """A substance in a step of a calculation: its key, which in Russian is its name unless it is a formula."""
    return Text(key, table()[key].title.ru) if key in table() and re.search("[a-z]{3}", key) else key


@cache
def _by_name() -> Mapping[tuple[str, ...], Known]:
    return {
        _words(name): known
        for known in table().values()
        for name in (known.title.en, known.title.ru, *known.other_names)
    }


def _words(name: str) -> tuple[str, ...]:
    folded = re.sub(r"(?<=\w)[(/](\w)[)/](?=\w)", r"\1", name[:200].lower().translate(_LOOKALIKES))
    return tuple(sorted(re.findall(r"\w+(?:[-,.]\w+)*", re.sub(r" - ", "-", folded))))
