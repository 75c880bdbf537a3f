"""A site's inventory for a year, and the calculation of each source step by step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.files import USUAL_NAME, unnamed_file
from aiskv.calculated.register import Register, register_of
from aiskv.calculated.source_year import SourceYear, calculate_others, calculate_source, calculate_sources
from aiskv.calculated.steps import Step
from aiskv.calculated.versions import Choice, choose
from aiskv.errors import NotFoundError
from aiskv.i18n import message
from aiskv.i18n.times import year_span
from aiskv.inventory import entries
from aiskv.inventory.fuel import fuel_checks
from aiskv.inventory.locked_figures import LockedFigures
from aiskv.inventory.permit import limit_rows
from aiskv.inventory.reference import method_texts
from aiskv.inventory.returns import emissions
from aiskv.inventory.rows import (
    MEASURED,
    Calculation,
    FigureRow,
    Inventory,
    InventoryRow,
    Notice,
    StepRow,
    SubstanceRow,
    with_russian,
)
from aiskv.inventory.schedule import control_rows
from aiskv.inventory.site_assessments import AssessmentInputs, assess
from aiskv.permit import verdicts
from aiskv.permit.compliance import LimitRow
from aiskv.plant import PlantFile
from aiskv.plant.suggestions import choices
from aiskv.queries.cautions import cautions
from aiskv.queries.queries import Queries


@dataclass(frozen=True)
class SiteYear:
    """One reading of the files, so that all that is drawn from it agrees."""

    queries: Queries
    register: Register
    year: int
    choice: Choice
    locked_with: LockedFigures | None = None

    @classmethod
    def read(cls, queries: Queries, year: int | None = None, version: int | None = None) -> "SiteYear":
        """The present year by default. With no `version` a locked year has its own, and another the files as they are.

        A version holds the plant file too, so take limits and measured totals from the result's own `queries`.
        """
        year = to_datetime(queries.clock.now_ms(), queries.zone).year if year is None else year
        year_span(year, queries.zone)
        with queries.archive.read(queries.site) as reader:
            choice = choose(reader, queries.plant_file, year, version)
            locked_with = LockedFigures.stored(reader, year) if choice.locked else None
        then = Queries(queries.archive, choice.files.plant_file, queries.clock)
        return cls(then, register_of(choice.files), year, choice, locked_with)

    @property
    def version(self) -> int | None:
        """None for files that the archive does not have yet."""
        return self.choice.version

    @cached_property
    def version_warnings(self) -> list[Notice]:
        texts = list(self.choice.warnings)
        if self.locked_with:
            now = LockedFigures.of(self.register, self.year, self._calculated)
            emitted = dict.fromkeys(row.code or row.substance for row in self.sources())
            texts += self.locked_with.warnings(now, self.year, emitted)
        return [entries.notice(text) for text in texts]

    @cached_property
    def _calculated(self) -> dict[str, SourceYear]:
        return calculate_sources(self.register, self.year)

    @cached_property
    def calculated_rows(self) -> list[InventoryRow]:
        """The calculated sources' rows, NOx among them."""
        return [r for name, one in self._calculated.items() for r in entries.calculated_rows(self.register, name, one)]

    @cached_property
    def _with_nox(self) -> list[InventoryRow]:
        return [*entries.measured_rows(self.queries, self.register, self.year), *self.calculated_rows]

    def emitted(self) -> list[emissions.Emitted]:
        """The rows as 2-ТП (воздух) counts them."""
        facts = AssessmentInputs(self.register, self.sources(), self._calculated)
        return emissions.emitted(self.register, self._with_nox, facts.cleaning)

    def heading(self) -> dict[str, Any]:
        """The fields that say whose year this is, and what it was made from."""
        site, made_from = self.register.plant.site, {"version": self.version, "files": dict(self.register.digests)}
        return {"site": site.id, "site_name": site.name, "year": self.year, "locked": self.choice.locked, **made_from}

    def sources(self) -> list[InventoryRow]:
        """A row for each source and substance. Nitrogen is in them once, as 0301 and 0304, so they can be added up."""
        return [row for row in self._with_nox if row.substance != "NOx"]

    @cached_property
    def _others(self) -> dict[str, SourceYear]:
        return calculate_others(self.register, self.year)

    def figures(self) -> list[FigureRow]:
        """The results for water, waste, soil, risk and sampling."""
        return [row for name, one in self._others.items() for row in entries.figure_rows(self.register, name, one)]

    def other_warnings(self) -> list[Notice]:
        return list(entries.notices(self._others))

    def warnings(self, *, of_groups: bool = True, of_rates: bool = True) -> list[Notice]:
        names, found = self.register.names, list(entries.notices(self._calculated, of_rates=of_rates))
        for name in (name for name in entries.by_substance(self.sources()) if of_groups and not names.has_group(name)):
            found.append(entries.notice(message("inventory.no_group", name=name)))
        found += map(entries.notice, entries.dust_counted_twice(self.sources()))
        measured = cautions(self.queries, self.queries.period(self.year))
        found += [entries.notice(text) for text in measured]
        return self.version_warnings + found + file_warnings(self.queries.plant_file)

    def inventory(self) -> Inventory:
        register, sources = self.register, self.sources()
        judged = limit_rows(self.queries, register, self._with_nox, self.year)
        facts = AssessmentInputs(register, sources, self._calculated)
        hazards, assessment = assess(facts)
        return Inventory(
            **self.heading(),
            complete=all(row.complete for row in sources),
            ongoing=any(row.ongoing for row in sources),
            sources=sources,
            substances=[self._total(name, parts, judged) for name, parts in entries.by_substance(sources).items()],
            limits=judged,
            groups=list(emissions.group_rows(self.emitted())),
            hazards=hazards,
            control=list(control_rows(facts, hazards, judged)),
            assessment=assessment,
            fuel_checks=list(fuel_checks(self.queries, register, self.year)),
            figures=self.figures(),
            warnings=self.warnings() + self.other_warnings(),
        )

    def calculations(self) -> list[Calculation]:
        return [self._calculation(name, calculated) for name, calculated in (self._calculated | self._others).items()]

    def calculation(self, source_id: str, substance: str | None = None) -> Calculation:
        """A source's steps. With a substance, those that are about another one alone are left out."""
        if not self.register.source(source_id).exists_in(self.year):
            raise NotFoundError(message("inventory.not_in_year", source=source_id, year=self.year))
        found, names = (
            self._calculation(source_id, calculate_source(self.register, source_id, self.year)),
            self.register.names,
        )
        if substance is None:
            return found
        own = {row.substance for row in found.rows}
        nitrogen = own & {names.name("NO2"), names.name("NO")}
        wanted = nitrogen if names.name(substance) == "NOx" else own & {names.name(substance)}
        if not wanted:
            raise NotFoundError(
                message(
                    "inventory.not_emitted",
                    source=source_id,
                    substance=substance[:64],
                    advice=choices(substance, sorted(own)),
                )
            )
        steps = [step for step in found.steps if names.name(step.part) not in own - wanted]
        return found.model_copy(update={"steps": steps, "rows": [row for row in found.rows if row.substance in wanted]})

    def _calculation(self, source_id: str, calculated: SourceYear) -> Calculation:
        source = self.register.source(source_id)
        return Calculation(
            source=source_id,
            source_name=source.common.name,
            year=self.year,
            method=source.method.id,
            **method_texts(source.method),
            steps=[_step_row(step) for step in calculated.result.steps],
            rows=[
                row for row in entries.calculated_rows(self.register, source_id, calculated) if row.substance != "NOx"
            ],
            figures=list(entries.figure_rows(self.register, source_id, calculated)),
            warnings=[*self.version_warnings, *entries.notices({source_id: calculated})],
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


def _step_row(step: Step) -> StepRow:
    return StepRow(**step._asdict() | with_russian(part=step.part, clause=step.clause, name=step.name, unit=step.unit))


def file_warnings(plant_file: PlantFile) -> list[Notice]:
    text = message("inventory.file_not_named", name=USUAL_NAME)
    return [entries.notice(text)] if unnamed_file(plant_file) else []
