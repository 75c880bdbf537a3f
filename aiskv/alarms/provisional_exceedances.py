"""Judging the last interval from the daemon's memory, so that a broken limit is alarmed without the archive."""

from collections.abc import Iterator, Sequence

from aiskv.alarms.alarm import Condition
from aiskv.calc import limits
from aiskv.i18n import message
from aiskv.i18n.names import limit_unit, of_whom
from aiskv.i18n.numbers import amount
from aiskv.i18n.times import local_minute
from aiskv.live.view import LiveView
from aiskv.permit import exceedances, verdicts
from aiskv.permit.interval_limits import Subject, emitters, evidence_of, subjects
from aiskv.permit.verdicts import Evidence, Verdict
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.weather.episodes import strictest
from aiskv.weather.exceedances import KIND as ABOVE_PLAN


class ProvisionalExceedances:
    """Judges the last interval without its marks, which only the archive has. Subjects are as in the record."""

    def __init__(self, plant_file: PlantFile, polled: Sequence[str], view: LiveView) -> None:
        self._file, self._polled, self._view = plant_file, polled, view
        self._start_ms: int | None = None
        self._exceeded: list[Condition] = []
        self._within: list[Condition] = []

    def verdicts(self, now_ms: int) -> tuple[list[Condition], list[Condition]]:
        """The exceedances that the last interval shows, and those that it rules out."""
        grid = self._file.plant.grid
        if not self._view.is_fresh(now_ms):
            return [], []
        if (start_ms := grid.floor(self._view.newest_ms or now_ms) - grid.interval_ms) != self._start_ms:
            self._start_ms, self._exceeded, self._within = start_ms, [], []
            for kind, subject, evidence, limit in self._judged(start_ms):
                verdict = verdicts.verdict(evidence.at_least, limit, complete=evidence.complete)
                if verdict is not Verdict.NOT_ENOUGH_DATA:
                    found = self._exceeded if verdict is Verdict.EXCEEDED else self._within
                    found.append(self._condition(kind, subject, evidence, limit))
        return self._exceeded, self._within

    def _judged(self, start_ms: int) -> Iterator[tuple[str, Subject, Evidence, float]]:
        file, rates, episodes = self._file, dict[str, dict[str, Evidence]](), self._view.episodes
        for source in self._polled:
            spec = file.spec(source)
            for result in self._view.ended(source, start_ms) if spec.limits or file.site_limits or episodes else ():
                rate = rates.setdefault(result.substance, {})[source] = evidence_of(spec, result, "g_s")
                if planned := strictest(episodes, source, result.substance, (start_ms, result.end_ms)):
                    yield ABOVE_PLAN, Subject(source, result.substance, "g_s"), rate, planned[0]
                for quantity in ("g_s", "mg_m3"):
                    if force := limits.in_force(spec.limits, result.substance, quantity, start_ms):
                        subject = Subject(source, result.substance, quantity)
                        yield exceedances.KIND, subject, evidence_of(spec, result, quantity), force.allowed
        for subject in (subject for subject in subjects(file, None) if subject.quantity == "g_s"):
            force = limits.in_force(file.site_limits, subject.substance, "g_s", start_ms)
            if force and (parts := rates.get(subject.substance)):
                due = {n for n in emitters(file, subject.substance) if start_ms in range(*file.service_span(n))}
                summed = verdicts.summed_evidence(list(parts.values()), len(due | parts.keys()))
                yield exceedances.KIND, subject, summed, force.allowed

    def _condition(self, kind: str, subject: Subject, evidence: Evidence, allowed: float) -> Condition:
        who = of_whom(subject.source and source_label(self._file, subject.source), subject.substance)
        start, unit = local_minute(evidence.start_ms, self._file.plant.zone), limit_unit(subject.quantity)
        value, limit = amount(evidence.at_least or 0.0), amount(allowed)
        code = "weather.provisional" if kind == ABOVE_PLAN else "alarms.provisional_exceedance"
        text = message(code, who=who, limit=limit, unit=unit, start=start, value=value)
        key = "/".join(map(str, subject))
        return Condition(kind, key, "alarm", text, subject.source, subject.substance, proven=True)
