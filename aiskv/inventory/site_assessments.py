"""The assessments of a site's substances, from its inventory and what its ecologist has entered."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from aiskv.calculated.assessments import air, hazard, impact
from aiskv.calculated.assessments.impact import Mouth
from aiskv.calculated.register import Register
from aiskv.calculated.source_year import SourceYear
from aiskv.inventory.entries import by_substance, named, tonnes
from aiskv.inventory.rows import HazardRow, InventoryRow, SiteAssessment, SummationRow, ZoneRow
from aiskv.permit import verdicts
from aiskv.permit.verdicts import Verdict

T = TypeVar("T")

AIR_LIMIT = "once_mg_m3"
"""The key that is asked for where a substance has no air-quality limit at all."""


class AssessmentInputs:
    """What is known of each source's substances. What the return leaves out, such as CO2, is not assessed."""

    def __init__(self, register: Register, rows: Iterable[InventoryRow], calculated: Mapping[str, SourceYear]) -> None:
        self.register, self.names, self.calculated = register, register.names, calculated
        self.rows = [row for row in rows if self.names.group(row.substance)]
        self.groups = [list(dict.fromkeys(map(self.names.name, group))) for group in register.settings.summation_groups]

    def entered(self, table: Mapping[str, T], substance: str) -> T | None:
        return self.names.entered(table, substance)

    def cleaning(self, row: InventoryRow) -> tuple[float, float]:
        """The per cent that is taken out, and the share of what is emitted that bypasses the cleaning."""
        own = self.names.entered(self.register.outlet(row.source).already_cleaned_percent, row.substance, nox=True)
        if own is None and row.source in self.calculated:
            emission = self.calculated[row.source].result.of(row.substance)
            return emission.cleaning_percent, emission.bypass_share
        return own or 0.0, 0.0

    def cleaning_percent(self, row: InventoryRow) -> float:
        return self.cleaning(row)[0]

    def ground_verdict(self, share: float | None) -> Verdict:
        return verdicts.verdict(share, 0.8 if self.register.settings.resort else 1.0, complete=True)


def assess(facts: AssessmentInputs) -> tuple[list[HazardRow], SiteAssessment]:
    names, settings, substances = facts.names, facts.register.settings, by_substance(facts.rows)
    rows = {name: _hazard_row(facts, name, parts) for name, parts in substances.items()}
    summation = []
    for group in facts.groups:
        share, emitted = air.ground_share(map(names.facts, group)), [rows[name] for name in group if name in rows]
        p, f = _all(row.parameter_p for row in emitted), _all(row.parameter_f for row in emitted)
        summation.append(
            SummationRow(
                substances=group,
                ground_share=share,
                ground_verdict=facts.ground_verdict(share),
                parameter_p=None if p is None else math.fsum(p),
                parameter_f=None if f is None else math.fsum(f),
            )
        )
    totals = {name: tonnes(parts) for name, parts in substances.items()}
    terms = _all(None if t is None else hazard.site_hazard_term(t, names.facts(name)) for name, t in totals.items())
    entered = [one for one in settings.substances.values() if one.ground_yearly_mg_m3 is not None]
    index, judged = (
        _all(map(air.pollution_index, entered)),
        list[HazardRow | SummationRow]([*rows.values(), *summation]),
    )
    every_p, every_f = _all(row.parameter_p for row in judged), _all(row.parameter_f for row in judged)
    rose = settings.wind_rose_percent or {}
    zone = air.protection_zone(settings.protection_zone_m, rose) if settings.protection_zone_m else {}
    return list(rows.values()), SiteAssessment(
        hazard=math.fsum(terms) if terms else None,
        hazard_category=hazard.site_category(math.fsum(terms)) if terms else None,
        pollution_index=math.fsum(index) if index else None,
        parameter_p=max(every_p) if every_p else None,
        parameter_f=max(every_f) if every_f else None,
        impact_group=impact.group_by_p(max(every_p))
        if every_p
        else impact.group_by_f(max(every_f))
        if every_f
        else None,
        complete=all(row.complete for row in rows.values()),
        ongoing=any(row.ongoing for row in rows.values()),
        summation=summation,
        protection_zone=[
            ZoneRow(wind_from=rhumb, towards=air.opposite(rhumb), wind_percent=rose[rhumb], size_m=size_m)
            for rhumb, size_m in zone.items()
        ],
    )


def _all(values: Iterable[float | None]) -> list[float] | None:
    found = list(values)
    return None if None in found else [value for value in found if value is not None]


def _hazard_row(facts: AssessmentInputs, name: str, parts: Sequence[InventoryRow]) -> HazardRow:
    own, settings, total_t = facts.names.facts(name), facts.register.settings, tonnes(parts)
    needs = [AIR_LIMIT] * (not own.short_term)
    needs += [key for key in ("hazard_class", "background_mg_m3", "ground_mg_m3") if getattr(own, key) is None]
    needs += [key for key in ("stratification", "terrain") if getattr(settings, key) is None]
    heights, mouths = [], []
    for part in parts:
        outlet = facts.register.outlet(part.source)
        needs += [f"{part.source}.max_g_s"] * (part.max_g_s is None)
        needs += [f"{part.source}.{k}" for k in ("height_m", "diameter_m", "flow_m3_s") if getattr(outlet, k) is None]
        if part.max_g_s is not None and outlet.height_m:
            heights.append((part.max_g_s, outlet.height_m))
            if outlet.diameter_m and outlet.flow_m3_s:
                mouths.append(Mouth(part.max_g_s, outlet.height_m, outlet.diameter_m, outlet.flow_m3_s))

    screening = p = f = r = None
    if len(heights) == len(parts) and own.screening and settings.stratification and settings.terrain:
        screening = hazard.screening_parameter(heights, own.screening, settings.stratification, settings.terrain)
    if limit := own.short_term:
        f = impact.parameter_f(heights, limit) if len(heights) == len(parts) else None
        if len(mouths) == len(parts):
            p, r = impact.parameter_p(mouths, limit), max(impact.dilution(mouth, limit) for mouth in mouths)
    group_size = max((len(group) for group in facts.groups if name in group), default=1)
    criterion = None if total_t is None else hazard.substance_hazard(total_t, own, group_size)
    from_site = own.ground_mg_m3 / own.screening if own.ground_mg_m3 is not None and own.screening else None
    share = air.ground_share([own])
    return HazardRow(
        **named(facts.names, name),
        hazard=criterion,
        hazard_category=None if criterion is None else hazard.substance_category(criterion),
        screening=screening,
        needs_limit=hazard.needs_limit(screening, from_site, cleaned=any(map(facts.cleaning_percent, parts))),
        ground_share=share,
        ground_verdict=facts.ground_verdict(share),
        parameter_p=p,
        parameter_f=f,
        highest_r=r,
        complete=all(part.complete for part in parts),
        ongoing=any(part.ongoing for part in parts),
        needs=needs,
    )
