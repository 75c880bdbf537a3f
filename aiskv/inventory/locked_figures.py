"""What a locked year took from the release: its rates, its groups, and the tonnes that the methods gave.

The year keeps its rates. Where a later release has other rates, groups or tonnes, the year says so.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Self

from pydantic import BaseModel
from sqlalchemy import select

import aiskv
from aiskv.calculated.register import Register
from aiskv.calculated.source_year import SourceYear
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.numbers import precise
from aiskv.inventory import entries
from aiskv.inventory.fee.tariff import Price, Tariff
from aiskv.plant.substances import BUILT_IN
from aiskv.storage.reader import Reader
from aiskv.storage.schema import inventory_locks
from aiskv.text import Text


class LockedFigures(BaseModel):
    """Each table is by code, or by the name of a substance that has none.

    Later releases read this from the archive, so a new field, here or in `Price`, needs a default.
    """

    release: str
    acts: list[str]
    prices: dict[str, Price]
    groups: dict[str, str | None]
    calculated_t: dict[str, float]

    @classmethod
    def of(cls, register: Register, year: int, calculated: Mapping[str, SourceYear]) -> Self:
        """As the installed release gives them, for what is calculated and for all that a stack could measure."""
        names, tonnes = register.names, dict[str, list[float]]()
        for emission in (one for source in calculated.values() for one in source.result.emissions):
            tonnes.setdefault(emission.substance, []).append(emission.total_t)
        every = [*tonnes, *map(names.name, (*BUILT_IN, *register.plant.substances))]
        codes, acts, prices = {name: names.code(name) or name for name in every}, [], {}
        # A mistake under [fee] stops the fee alone.
        with suppress(InputError):
            tariff = Tariff(register, year)
            acts, prices = tariff.acts, {code: tariff.price(name) for name, code in codes.items()}
        return cls(
            release=aiskv.__version__,
            acts=acts,
            prices=prices,
            groups={code: names.group(name) for name, code in codes.items()},
            calculated_t={codes[name]: math.fsum(parts) for name, parts in tonnes.items()},
        )

    @classmethod
    def stored(cls, reader: Reader, year: int) -> Self | None:
        c = inventory_locks.c
        query = select(c.figures).where(c.site == reader.site, c.year == year).order_by(c.seq.desc()).limit(1)
        text = reader.connection.execute(query).scalar()
        return cls.model_validate_json(text) if text else None

    def warnings(self, now: "LockedFigures", year: int, emitted: Collection[str]) -> Iterator[Text]:
        """How the installed release differs, for the substances that the year has."""
        facts = {"year": year, "release": self.release}
        if codes := [code for code in emitted if code in self.prices and self.prices[code] != now.prices.get(code)]:
            yield message("inventory_versions.other_rates", substances=entries.listed(codes), **facts)
        changes = [
            message("inventory_versions.tonnes_then", substance=code, then_t=precise(then_t), now_t=precise(now_t))
            for code in self.calculated_t | now.calculated_t
            for then_t, now_t in [(self.calculated_t.get(code, 0.0), now.calculated_t.get(code, 0.0))]
            if not math.isclose(then_t, now_t, rel_tol=1e-9)
        ]
        changes += [
            message("inventory_versions.group_then", substance=code)
            for code in emitted
            if code in self.groups and self.groups[code] != now.groups.get(code)
        ]
        if changes:
            yield message("inventory_versions.other_figures", changes=entries.listed(changes), **facts)
