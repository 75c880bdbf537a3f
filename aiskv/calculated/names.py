"""One name for each substance, whether a file gives it by a name, in either language, or by its code."""

from collections.abc import Mapping
from typing import TypeVar

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calculated.settings import SubstanceFacts
from aiskv.plant.site import Plant
from aiskv.plant.substances import BUILT_IN
from aiskv.substances import IN_THE_STACK, Group, Known, by_code, find, is_code, table, usual_key

T = TypeVar("T")

_IN_THE_AIR = {"NO2": NO2_TRANSFORMED, "NO": NO_TRANSFORMED}


def _is_own(name: str, facts: SubstanceFacts) -> bool:
    """Whether a table declares a name. Otherwise it only adds facts to a substance that is known already."""
    return bool(facts.code or (not name.isdigit() and (facts.name or facts.group or not find(name))))


class Names:
    """Substances with one code are one substance. A code that has no short name stands for itself.

    A name that the site has declared keeps the site's meaning, whatever the table of substances says of it.
    """

    def __init__(self, plant: Plant, declared: Mapping[str, SubstanceFacts]) -> None:
        self._plant, self._codes = plant, dict[str, str | None]()
        described = (name for name, facts in declared.items() if _is_own(name, facts))
        for name in dict.fromkeys([*plant.substances, *BUILT_IN, *described, *table()]):
            if name not in IN_THE_STACK and not is_code(name):
                own, known = declared.get(name), find(name)
                self._codes[name] = plant.substance(name).code or (own and own.code) or (known and known.code) or None
        self._names = {code: name for name, code in reversed(self._codes.items()) if code}
        # A name that is measured now comes before a former channel's.
        measured = {name for source in plant.sources.values() for name in source.channels}
        self._names |= {code: n for n in reversed(plant.substances) if n in measured and (code := self._codes.get(n))}
        self._facts = {self.name(key): facts for key, facts in declared.items()}

    @property
    def known(self) -> list[str]:
        return [*IN_THE_STACK, *self._codes]

    def knows(self, key: str) -> bool:
        key = self._usual(key)
        return is_code(key) or key in self._codes or key in IN_THE_STACK

    def built_in(self, name: str) -> bool:
        """Whether it would be known without the inventory's own table of substances."""
        return bool(find(name)) or is_code(usual_key(name)) or name in BUILT_IN or name in self._plant.substances

    def name(self, key: str) -> str:
        """NO2 and NO are those in the air, as in a permit."""
        key = self._usual(_IN_THE_AIR.get(key, key))
        return self._names.get(self.code(key) or "", key)

    def code(self, name: str) -> str | None:
        return name if is_code(name) else self._codes.get(name)

    def facts(self, name: str) -> SubstanceFacts:
        return self._facts.get(name) or SubstanceFacts()

    def entered(self, given: Mapping[str, T], name: str, *, nox: bool = False) -> T | None:
        """A substance's value in a user's table. With `nox`, one under NOx holds for both oxides."""
        named = {self.name(key): value for key, value in given.items()}
        return named.get(name, named.get("NOx") if nox and name in map(self.name, _IN_THE_AIR) else None)

    def listed(self, name: str) -> Known | None:
        """Its row in the table of substances. A code that the site has given it comes before its name."""
        return by_code().get(self.code(name) or "") or table().get(name)

    def title(self, name: str) -> str:
        if own := self.facts(name).name or self._plant.substance(name).name:
            return own
        return known.title if (known := self.listed(name)) else name

    def has_group(self, name: str) -> bool:
        return bool(self.facts(name).group or self.listed(name))

    def group(self, name: str) -> Group | None:
        """None for what the return leaves out. What has no known group counts as "other"."""
        known = self.listed(name)
        return self.facts(name).group or (known.group if known else "other")

    def _usual(self, key: str) -> str:
        return key if key in self._codes else usual_key(key)
