"""Stored intervals set against the limits in g/s and mg/m³, for one source or for the site."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from aiskv.calc import formulas, limits
from aiskv.calc.limits import InForce, Limit, Quantity
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import NITROGEN_OXIDES, NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.timeline import DAY_MS
from aiskv.permit import verdicts
from aiskv.permit.verdicts import Evidence
from aiskv.plant import PlantFile
from aiskv.record.coverage import Coverage, Series, SiteCoverage
from aiskv.record.spans import holds, within
from aiskv.storage.stored import StoredResult

_READ_AT_ONCE_MS = 30 * DAY_MS


class Subject(NamedTuple):
    """What one limit is set on. With no source it is the site."""

    source: str | None
    substance: str
    quantity: Quantity


@dataclass(frozen=True)
class Scope:
    """A subject's limits, and all that counts against them: whatever has its code, under any name."""

    site: SiteCoverage
    subject: Subject
    limits: Sequence[Limit]

    @classmethod
    def of(cls, site: SiteCoverage, subject: Subject) -> "Scope":
        return cls(site, subject, _limits(_file_of(site, subject.source), subject.source))

    @cached_property
    def sources(self) -> Sequence[Coverage]:
        """What a site has emitted counts, also after its source or channel has left the plant file."""
        return [self.site.of(self.subject.source)] if self.subject.source else self.site.every()

    @cached_property
    def code(self) -> str | None:
        source, name, _ = self.subject
        code = _file_of(self.site, source).plant.substance(name).code or (name if name.isdigit() else None)
        return next((s.code for s in self.sources[0].series if name in s.names), code) if source else code

    @cached_property
    def counted(self) -> Sequence[tuple[Coverage, Series]]:
        name, code = self.subject.substance, self.code

        def counts(series: Series) -> bool:
            if not code or name in NITROGEN_OXIDES or series.substance in NITROGEN_OXIDES:
                return series.substance == name
            # A limit under one channel's name leaves out another that runs beside it with the same code.
            return series.code == code and not (self.subject.source and series.present and name not in series.names)

        return [(source, series) for source in self.sources for series in source.series if counts(series)]

    def rows_at_most(self) -> Iterator[tuple[str, str]]:
        """The source and the name of all rows that count, and maybe of more. It is quicker than `counted`."""
        for source in [self.subject.source] if self.subject.source else self.site.sources:
            yield from ((source, name) for name in self.site.names_beside(source, self.subject.substance))

    def meets(self, start_ms: int, end_ms: int) -> bool:
        return any(series.meets(start_ms, end_ms) for _, series in self.counted)


def subjects(plant_file: PlantFile, source: str | None) -> list[Subject]:
    """What the plant file limits for a source, or for the site."""
    found = _limits(plant_file, source)
    return list(dict.fromkeys(Subject(source, limit.substance, limit.quantity) for limit in found))


def scopes(site: SiteCoverage, source: str | None) -> list[Scope]:
    """Those of the site or of a source. One that has been taken out of the plant file keeps its last limits."""
    return [Scope.of(site, subject) for subject in subjects(_file_of(site, source), source)]


def _file_of(site: SiteCoverage, source: str | None) -> PlantFile:
    return site.plant_file if source is None or source in site.plant_file.plant.sources else site.of(source).plant_file


def as_named_now(subject: Subject, known: Sequence[Scope]) -> Subject:
    """The subject of a logged event, under the name that its channel has since been given."""
    alike = [s for s in known if (s.subject.source, s.subject.quantity) == (subject.source, subject.quantity)]
    if all(scope.subject != subject for scope in alike):
        for scope in alike:
            if any(subject.substance in series.names for _, series in scope.counted):
                return scope.subject
    return subject


def judged(scope: Scope, start_ms: int, end_ms: int) -> Iterator[tuple[Evidence, InForce]]:
    """Each interval that has rows and a limit, in order of time."""
    _, substance, quantity = scope.subject
    for begin in range(start_ms, end_ms, _READ_AT_ONCE_MS):
        found = sorted(_evidence(scope, begin, min(end_ms, begin + _READ_AT_ONCE_MS)), key=lambda e: e.start_ms)
        for time_ms, group in groupby(found, lambda evidence: evidence.start_ms):
            if force := limits.in_force(scope.limits, substance, quantity, time_ms):
                parts = list(group)
                lacking = sum(holds(series.unrecorded, time_ms) for _, series in scope.counted)
                yield verdicts.summed_evidence(parts, len(parts) + lacking), force


def may_be_exceeded(scope: Scope, start_ms: int, end_ms: int) -> bool:
    """False if even the highest rates of a stretch of time, all at once, are within its lowest limit. It is quick."""
    _, substance, quantity = scope.subject
    if quantity != "g_s":
        return True
    highest = sum(scope.site.reader.highest_g_s(*rows, start_ms, end_ms) for rows in scope.rows_at_most())
    forces = limits.stretches(scope.limits, substance, quantity, start_ms, end_ms)
    return any(highest >= force.allowed for _, _, force in forces)


def evidence_of(spec: SourceSpec, result: IntervalResult, quantity: Quantity) -> Evidence:
    """What an interval's result proves about its rate or its concentration, by the settings of its time."""
    spec = spec.at(result.start_ms)
    if quantity == "mg_m3":
        return verdicts.concentration_evidence(result, at_reference_o2=spec.o2_reference_percent is not None)
    formula = {NO2_TRANSFORMED: formulas.transformed_no2, NO_TRANSFORMED: formulas.transformed_no}.get(result.substance)
    if formula is None:
        return verdicts.rate_evidence(result)
    for_rate, for_mass = (float(formula(1.0, alpha)) for alpha in spec.alphas(result.start_ms))
    return verdicts.rate_evidence(result, for_rate / for_mass if for_mass else 0.0)


def emitters(plant_file: PlantFile, substance: str) -> list[str]:
    """The sources that measure a substance now."""
    return [name for name in plant_file.plant.sources if substance in plant_file.spec(name).substances]


def _limits(plant_file: PlantFile, source: str | None) -> Sequence[Limit]:
    if source is None:
        return plant_file.site_limits
    return plant_file.spec(source).limits if source in plant_file.plant.sources else ()


def _evidence(scope: Scope, start_ms: int, end_ms: int) -> Iterator[Evidence]:
    for source, series in scope.counted:
        for part in series.parts if within(series.stored, start_ms, end_ms) else ():
            for span in within([part[1:]], start_ms, end_ms):
                rows = scope.site.reader.results(source.name, *span, part.name)
                yield from (_of_row(scope, source, row) for row in rows)


def _of_row(scope: Scope, source: Coverage, row: StoredResult) -> Evidence:
    if scope.subject.quantity == "mg_m3":
        return evidence_of(source.plant_file.spec(source.name), row.result, "mg_m3")
    if row.result.substance not in (NO2_TRANSFORMED, NO_TRANSFORMED):
        return verdicts.rate_evidence(row.result)
    # A transformed row is read by the coefficients that made it, whatever the plant file says now.
    return evidence_of(scope.site.versions[row.settings_version].spec(source.name), row.result, "g_s")
