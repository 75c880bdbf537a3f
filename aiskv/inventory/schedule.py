"""The control schedule: how often each substance of each source is to be checked."""

from collections.abc import Iterator, Sequence
from typing import Any

from aiskv.calculated.assessments import control, hazard
from aiskv.inventory.entries import named
from aiskv.inventory.rows import ControlRow, HazardRow, with_russian
from aiskv.inventory.site_assessments import AIR_LIMIT, AssessmentInputs
from aiskv.permit.compliance import LimitRow


def control_rows(
    facts: AssessmentInputs, hazards: Sequence[HazardRow], limits: Sequence[LimitRow]
) -> Iterator[ControlRow]:
    register, names = facts.register, facts.names
    heights = {row.source: register.outlet(row.source).height_m for row in facts.rows}
    tall = any(height and height > control.LOW_SOURCE_M for height in heights.values())
    # Whether every source is low decides a threshold, so one height that is not known can leave all of them open.
    open_height = None if tall else next((source for source, height in heights.items() if height is None), None)
    temporary = {(row.source, names.name(row.substance)) for row in limits if row.temporary}
    needed, answers = {row.substance: row.needs_limit for row in hazards}, dict[str, list[bool | None]]()
    for row in facts.rows:
        answers.setdefault(row.source, []).append(needed[row.substance])

    for row in facts.rows:
        outlet, own, found = register.outlet(row.source), names.facts(row.substance), dict[str, Any]()
        ground = facts.entered(outlet.ground_mg_m3, row.substance)
        lacking = {
            AIR_LIMIT: own.short_term,
            "hazard_class": own.hazard_class,
            f"{row.source}.max_g_s": row.max_g_s,
            f"{row.source}.height_m": outlet.height_m,
            f"{row.source}.ground_mg_m3": ground,
        } | ({f"{open_height}.height_m": None} if open_height else {})
        if row.max_g_s is not None and outlet.height_m and ground is not None:
            duty = control.Duty(row.max_g_s, outlet.height_m, ground, facts.cleaning_percent(row))
            if own.outdoor and not open_height:
                planned = row.substance in map(names.name, outlet.reduction_planned)
                result = control.by_rosneft(duty, own.outdoor, all_low=not tall, reduction_planned=planned)
                found |= {"phi": result.strength, "q": result.influence, **_frequency("", result)}
            if own.short_term and own.hazard_class is not None:
                under_one = bool(temporary & {(row.source, row.substance), (None, row.substance)})
                result = control.by_bstu(duty, own.short_term, own.hazard_class, temporary_limit=under_one)
                found |= {"bstu_strength": result.strength, "bstu_influence": result.influence}
                found |= _frequency("bstu_", result)
        calculated = facts.calculated.get(row.source)
        yield ControlRow(
            **named(names, row.substance),
            **found,
            source=row.source,
            source_needs_limit=hazard.source_needs_limit(answers[row.source]),
            samplings_a_year=calculated.result.samplings_a_year if calculated else None,
            complete=row.complete,
            needs=[key for key, value in lacking.items() if value is None],
        )


def _frequency(prefix: str, result: control.Control) -> dict[str, Any]:
    fields = {"category": result.category, "checks_a_year": result.frequency.a_year}
    return {prefix + key: value for key, value in (fields | with_russian(frequency=result.frequency.text)).items()}
