"""One name for each substance, whether a file gives it by a name or by its code."""

import re
from collections.abc import Mapping

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calculated.settings import SubstanceFacts
from aiskv.calculated.substances import BY_CODE, IN_THE_STACK, KNOWN, Group
from aiskv.plant.site import Plant
from aiskv.plant.substances import BUILT_IN

_IN_THE_AIR = {"NO2": NO2_TRANSFORMED, "NO": NO_TRANSFORMED}


def is_code(key: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{4}", key))


class Names:
    """Substances with one code are one substance. A code that has no name stands for itself."""

    def __init__(self, plant: Plant, declared: Mapping[str, SubstanceFacts]) -> None:
        self._plant, self._codes = plant, dict[str, str | None]()
        for name in dict.fromkeys([*plant.substances, *BUILT_IN, *declared, *KNOWN]):
            if name not in IN_THE_STACK and not is_code(name):
                own, known = declared.get(name), KNOWN.get(name)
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
        return is_code(key) or key in self._codes or key in IN_THE_STACK

    def built_in(self, name: str) -> bool:
        """Whether it would be known without the inventory's own table of substances."""
        return name in KNOWN or name in BUILT_IN or name in self._plant.substances

    def name(self, key: str) -> str:
        """NO2 and NO are those in the air, as in a permit."""
        key = _IN_THE_AIR.get(key, key)
        return self._names.get(self.code(key) or "", key)

    def code(self, name: str) -> str | None:
        return name if is_code(name) else self._codes.get(name)

    def facts(self, name: str) -> SubstanceFacts:
        return self._facts.get(name) or SubstanceFacts()

    def title(self, name: str) -> str:
        if own := self.facts(name).name or self._plant.substance(name).name:
            return own
        known = KNOWN.get(name) or BY_CODE.get(self.code(name) or "")
        return known.title if known else name

    def has_group(self, name: str) -> bool:
        return bool(self.facts(name).group or name in KNOWN or self.code(name) in BY_CODE)

    def group(self, name: str) -> Group | None:
        """None for what the return leaves out. What has no known group counts as "other"."""
        known = KNOWN.get(name) or BY_CODE.get(self.code(name) or "")
        return self.facts(name).group or (known.group if known else "other")
