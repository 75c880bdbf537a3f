"""The use cases: a year's inventory, and the working of one calculated source."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.register import USUAL_NAME, Register, read_register, unnamed_file
from aiskv.calculated.source_year import Worked, work, worked_sources, year_span
from aiskv.calculated.substances import GROUPS
from aiskv.errors import NotFoundError
from aiskv.inventory import entries
from aiskv.inventory.fuel import fuel_checks
from aiskv.inventory.permit import limit_rows
from aiskv.inventory.rows import (
    MEASURED,
    Calculation,
    GroupRow,
    Inventory,
    InventoryRow,
    Notice,
    StepRow,
    SubstanceRow,
)
from aiskv.inventory.schedule import control_rows
from aiskv.inventory.site_assessments import Facts, assess
from aiskv.permit import verdicts
from aiskv.permit.compliance import LimitRow
from aiskv.plant import PlantFile
from aiskv.plant.suggestions import choices
from aiskv.queries.queries import Queries


@dataclass(frozen=True)
class SiteYear:
    """One reading of the files, so that all that is drawn from it agrees."""

    queries: Queries
    register: Register
    year: int

    @classmethod
    def read(cls, queries: Queries, year: int | None = None) -> "SiteYear":
        """The present year by default."""
        year = to_datetime(queries.clock.now_ms(), queries.zone).year if year is None else year
        year_span(queries.plant_file.plant, year)
        return cls(queries, read_register(queries.plant_file), year)

    @cached_property
    def _worked(self) -> dict[str, Worked]:
        return worked_sources(self.register, self.year)

    @cached_property
    def _with_nox(self) -> list[InventoryRow]:
        calculated = [
            r for name, one in self._worked.items() for r in entries.calculated_rows(self.register, name, one)
        ]
        return [*entries.measured_rows(self.queries, self.register, self.year), *calculated]

    def sources(self) -> list[InventoryRow]:
        """Nitrogen is in these once, as 0301 and 0304, so any of them can be added up."""
        return [row for row in self._with_nox if row.substance != "NOx"]

    def warnings(self) -> list[Notice]:
        names, found = self.register.names, list(entries.notices(self._worked))
        for name in (name for name in entries.by_substance(self.sources()) if not names.has_group(name)):
            en = (
                f"{name} has no group in the return, and counts as other. Set `group` in [inventory.substances.{name}]."
            )
            ru = f"{name}: группа не задана, учтено в прочих. Задайте group в [inventory.substances.{name}]."
            found.append(Notice(source=None, message=en, message_ru=ru))
        return found + file_warnings(self.queries.plant_file)

    def inventory(self) -> Inventory:
        register, site, sources = self.register, self.register.plant.site, self.sources()
        judged = limit_rows(self.queries, register, self._with_nox, self.year)
        facts = Facts(register, sources, self._worked)
        hazards, assessment = assess(facts)
        return Inventory(
            site=site.id,
            site_name=site.name,
            year=self.year,
            complete=all(row.complete for row in sources),
            ongoing=any(row.ongoing for row in sources),
            sources=sources,
            substances=[self._total(name, parts, judged) for name, parts in entries.by_substance(sources).items()],
            limits=judged,
            groups=list(self._groups()),
            hazards=hazards,
            control=list(control_rows(facts, hazards, judged)),
            assessment=assessment,
            fuel_checks=list(fuel_checks(self.queries, register, self.year)),
            warnings=self.warnings(),
            files=dict(register.digests),
        )

    def calculations(self) -> list[Calculation]:
        return [self._calculation(name, worked) for name, worked in self._worked.items()]

    def calculation(self, source_id: str, substance: str | None = None) -> Calculation:
        """With a substance, the steps that are about another one alone are left out."""
        if not self.register.source(source_id).exists_in(self.year):
            raise NotFoundError(f"{source_id} does not exist in {self.year}, by its first_year and last_year.")
        found, names = self._calculation(source_id, work(self.register, source_id, self.year)), self.register.names
        if substance is None:
            return found
        own = {row.substance for row in found.rows}
        nitrogen = own & {names.name("NO2"), names.name("NO")}
        wanted = nitrogen if substance == "NOx" else own & {names.name(substance)}
        if not wanted:
            raise NotFoundError(f'{source_id} emits no "{substance[:64]}". {choices(substance, sorted(own))}')
        steps = [step for step in found.steps if names.name(step.part) not in own - wanted]
        return found.model_copy(update={"steps": steps, "rows": [row for row in found.rows if row.substance in wanted]})

    def _calculation(self, source_id: str, worked: Worked) -> Calculation:
        source = self.register.sources[source_id]
        return Calculation(
            source=source_id,
            source_name=source.common.name,
            year=self.year,
            method=source.method.id,
            title=source.method.title,
            title_ru=source.method.title_ru,
            reference=source.method.source,
            steps=[StepRow(**step._asdict()) for step in worked.result.steps],
            rows=[row for row in entries.calculated_rows(self.register, source_id, worked) if row.substance != "NOx"],
            departures=list(source.method.departures),
            warnings=list(entries.notices({source_id: worked})),
        )

    def _total(self, name: str, parts: Sequence[InventoryRow], judged: Sequence[LimitRow]) -> SubstanceRow:
        own, rates = [row for row in judged if row.source is None and row.substance == name], [p.max_g_s for p in parts]
        allowed = {row.quantity: row.limit for row in own}
        return SubstanceRow(
            **entries.named(self.register.names, name),
            group=self.register.names.group(name),
            total_t=entries.tonnes(parts),
            from_measured_t=entries.tonnes(part for part in parts if part.method == MEASURED),
            from_calculated_t=entries.tonnes(part for part in parts if part.method != MEASURED),
            max_g_s=None if None in rates else math.fsum(rate or 0.0 for rate in rates),
            complete=all(part.complete for part in parts),
            ongoing=any(part.ongoing for part in parts),
            limit_t_year=allowed.get("t_year"),
            limit_g_s=allowed.get("g_s"),
            verdict=verdicts.worst(row.verdict for row in own) if own else None,
        )

    def _groups(self) -> Iterator[GroupRow]:
        names, rows = self.register.names, self._with_nox
        for group, (en, ru) in GROUPS.items():
            # NOx as NO2 is not the sum of 0301 and 0304, and takes the place of both.
            parts = [row for row in rows if row.substance == "NOx"] if group == "NOx" else []
            oxides = (names.name("NO2"), names.name("NO"))
            parts += [row for row in rows if row.substance not in oxides and names.group(row.substance) == group]
            yield GroupRow(
                group=group,
                title=en,
                title_ru=ru,
                total_t=entries.tonnes(parts) if parts else 0.0,
                complete=all(part.complete for part in parts),
                ongoing=any(part.ongoing for part in parts),
            )


def file_warnings(plant_file: PlantFile) -> list[Notice]:
    if not unnamed_file(plant_file):
        return []
    mend = f'[inventory] file = "{USUAL_NAME}"'
    en = f"{USUAL_NAME} is not read, as the plant file does not name it. Add: {mend}"
    return [Notice(source=None, message=en, message_ru=f"{USUAL_NAME} не читается: он не указан. Добавьте: {mend}")]
