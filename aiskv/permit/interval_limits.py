"""Stored intervals set against the limits in g/s and mg/m³, for one source or for the site."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from aiskv.calc import formulas, limits
from aiskv.calc.limits import InForce, Quantity
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.timeline import DAY_MS
from aiskv.permit import verdicts
from aiskv.permit.verdicts import Evidence
from aiskv.plant import PlantFile
from aiskv.record.settings_versions import Versions
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredResult

Files = Callable[[int], PlantFile]
"""Gives the plant file by which to judge a row that this version made."""

_READ_AT_ONCE_MS = 30 * DAY_MS


class Subject(NamedTuple):
    """What one limit is set on. With no source it is the site."""

    source: str | None
    substance: str
    quantity: Quantity


def subjects(plant_file: PlantFile, source: str | None) -> list[Subject]:
    """What the plant file limits for a source, or for the site."""
    if source is None:
        found = plant_file.site_limits
    else:
        found = plant_file.spec(source).limits if source in plant_file.plant.sources else ()
    return list(dict.fromkeys(Subject(source, limit.substance, limit.quantity) for limit in found))


def judged(
    reader: Reader, files: Files, stored: Versions, subject: Subject, start_ms: int, end_ms: int
) -> Iterator[tuple[Evidence, InForce]]:
    """Each interval that has rows and a limit, in order of time."""
    for begin in range(start_ms, end_ms, _READ_AT_ONCE_MS):
        span = begin, min(end_ms, begin + _READ_AT_ONCE_MS)
        if subject.source is None:
            yield from _of_site(reader, files, stored, subject.substance, span)
            continue
        for row in reader.results(subject.source, *span, subject.substance):
            spec = files(row.settings_version).spec(subject.source)
            if force := limits.in_force(spec.limits, subject.substance, subject.quantity, row.result.start_ms):
                if subject.quantity == "mg_m3":
                    yield evidence_of(spec, row.result, "mg_m3"), force
                else:
                    yield _rate_evidence(stored, subject.source, row), force


def evidence_of(spec: SourceSpec, result: IntervalResult, quantity: Quantity) -> Evidence:
    """What an interval's result proves about its rate or its concentration."""
    if quantity == "mg_m3":
        return verdicts.concentration_evidence(result, at_reference_o2=spec.o2_reference_percent is not None)
    formula = {NO2_TRANSFORMED: formulas.transformed_no2, NO_TRANSFORMED: formulas.transformed_no}.get(result.substance)
    if formula is None:
        return verdicts.rate_evidence(result)
    for_rate, for_mass = (float(formula(1.0, alpha)) for alpha in spec.alphas(result.start_ms))
    return verdicts.rate_evidence(result, for_rate / for_mass if for_mass else 0.0)


def emitters(plant_file: PlantFile, substance: str) -> list[str]:
    """The measured sources that have rows of a substance."""
    return [name for name in plant_file.plant.sources if substance in plant_file.spec(name).substances]


def _rate_evidence(stored: Versions, source: str, row: StoredResult) -> Evidence:
    """A transformed row is read by the coefficients that made it, whatever the plant file says now."""
    if row.result.substance not in (NO2_TRANSFORMED, NO_TRANSFORMED):
        return verdicts.rate_evidence(row.result)
    return evidence_of(stored[row.settings_version].spec(source), row.result, "g_s")


def _of_site(
    reader: Reader, files: Files, stored: Versions, substance: str, span: tuple[int, int]
) -> Iterator[tuple[Evidence, InForce]]:
    """The newest plant file among an interval's rows gives its limit. A source that has left the file still counts."""
    rows = sorted(
        ((source, row) for source in reader.sources() for row in reader.results(source, *span, substance)),
        key=lambda found: found[1].result.start_ms,
    )
    services: dict[int, dict[str, tuple[int, int]]] = {}
    for start_ms, group in groupby(rows, lambda found: found[1].result.start_ms):
        found = list(group)
        version = max(row.settings_version for _, row in found)
        plant_file = files(version)
        if not (force := limits.in_force(plant_file.site_limits, substance, "g_s", start_ms)):
            continue
        if version not in services:
            services[version] = {name: plant_file.service_span(name) for name in emitters(plant_file, substance)}
        parts = {source: _rate_evidence(stored, source, row) for source, row in found}
        due = {name for name, (first, last) in services[version].items() if first <= start_ms < last}
        yield verdicts.summed_evidence(list(parts.values()), len(due | parts.keys())), force
