"""Each source's norm and temporary limit in tonnes, from the permit as the plant file has it. These rules are ours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from aiskv.calc import formulas
from aiskv.calc.limits import Limit, is_above
from aiskv.calc.timeline import ALWAYS
from aiskv.i18n import message
from aiskv.inventory import entries
from aiskv.inventory.rows import Basis
from aiskv.inventory.site_year import SiteYear
from aiskv.inventory.source_tonnes import SourceTonnes, site_limits
from aiskv.permit import verdicts
from aiskv.record.spans import Span, Spans, common, union, within, without
from aiskv.text import Text


class Permit(NamedTuple):
    """The tonnes of a year that a source or the site may emit, and the days on which they count."""

    norm_t: float
    allowed_t: float
    """The temporary limit where there is one, or else the norm."""
    days: Spans
    whole_year: bool
    basis: frozenset[Basis]


class Norm(NamedTuple):
    """What a source's tonnes are set against. `unpermitted_t` of them were emitted on days that no limit covers."""

    line: SourceTonnes
    total_t: float
    unpermitted_t: float
    norm_t: float | None
    temporary_t: float | None
    basis: frozenset[Basis]


class Permitted(NamedTuple):
    """Tonnes that can be added up. `source` is None for a site's limit on what no source has."""

    source: str | None
    substance: str
    norm_t: float
    allowed_t: float
    basis: frozenset[Basis]


class Norms:
    """A year's permits, which can be set against the tonnes of the whole year or of its beginning."""

    def __init__(self, site_year: SiteYear, every: Sequence[SourceTonnes]) -> None:
        self._year, names = site_year.queries.period(site_year.year), site_year.register.names
        nox = {line.row.source: line for line in every if line.row.substance == "NOx"}
        alpha = formulas.ALPHA_T_YEAR
        usual = {names.name("NO2"): alpha, names.name("NO"): float(formulas.transformed_no(1.0, alpha))}
        self.lines = [line for line in every if line.row.substance != "NOx"]
        self._alike = dict[str, list[tuple[int, Permit]]]()
        for index, line in enumerate(self.lines):
            name, of_nox = line.row.substance, nox.get(line.row.source)
            from_nox = _transformed(of_nox.limits, [line], [of_nox], usual[name]) if of_nox and name in usual else []
            self._alike.setdefault(name, []).append((index, _permit(line.limits, from_nox, self._year)))
        limited = dict.fromkeys(names.name(limit.substance) for limit in site_year.queries.plant_file.site_limits)
        for name in (one for key in limited for one in (usual if key == "NOx" else [key])):
            self._alike.setdefault(name, [])
        self.site, self._names = dict[str, Permit](), names
        for name, alike in self._alike.items():
            lines, limits = [self.lines[index] for index, _ in alike], site_limits(site_year, "NOx")
            from_nox = _transformed(limits, lines, list(nox.values()), usual[name]) if name in usual else []
            self.site[name] = _permit(site_limits(site_year, name), from_nox, self._year)

    def until(self, end_ms: int = ALWAYS[1], *, projected: bool = False) -> list[Norm]:
        """Each line's norm against its tonnes from the year's start. The limits are always the whole year's."""
        found, elapsed = dict[int, Norm](), within([self._year], ALWAYS[0], end_ms)
        for name, alike in self._alike.items():
            site = self.site[name]
            claims = [_Claim.of(self.lines[index], own, site, elapsed, projected) for index, own in alike]
            norms = _grant(claims, [claim.own.norm_t for claim in claims], site.norm_t)
            allowed = _grant(claims, [claim.own.allowed_t for claim in claims], site.allowed_t)
            for (index, _), claim, norm_t, allowed_t in zip(alike, claims, norms, allowed, strict=True):
                found[index] = claim.norm(site, norm_t, allowed_t)
        return [found[index] for index in range(len(self.lines))]

    def permitted(self) -> list[Permitted]:
        """The norms and temporary limits, cut in proportion where together they are above the site's."""
        norms = [norm for norm in self.until() if norm.norm_t is not None]
        found = [Permitted(None, name, one.norm_t, one.allowed_t, one.basis) for name, one in self._unused().items()]
        for name, site in self.site.items():
            own = [norm for norm in norms if norm.line.row.substance == name]
            norms_t = [norm.norm_t or 0.0 for norm in own]
            above_t = [(norm.temporary_t or t) - t for norm, t in zip(own, norms_t, strict=True)]
            share = _share(site.norm_t, norms_t) if site.whole_year else 1.0
            # What the site's norm cuts off may still fit under its temporary limit.
            above_t = [extra_t + (1 - share) * t for extra_t, t in zip(above_t, norms_t, strict=True)]
            share_too = _share(site.allowed_t - share * math.fsum(norms_t), above_t) if site.whole_year else 1.0
            for norm, norm_t, extra_t in zip(own, norms_t, above_t, strict=True):
                allowed_t = share * norm_t + share_too * extra_t
                kept_t = share * norm_t if is_above(allowed_t, share * norm_t) else allowed_t
                found.append(Permitted(norm.line.row.source, name, kept_t, allowed_t, norm.basis))
        return found

    def warnings(self) -> Iterator[Text]:
        if unused := [self._names.code(name) or name for name in self._unused()]:
            yield message("returns.limit_without_tonnes", substances=entries.listed(unused))

    def _unused(self) -> dict[str, Permit]:
        return {name: site for name, site in self.site.items() if site.days and not self._alike[name]}


@dataclass
class _Claim:
    """A source's tonnes by the limits that cover their days, and how many of them the site's limit has taken."""

    line: SourceTonnes
    own: Permit
    total_t: float
    under_own_t: float
    under_both_t: float
    under_site_only_t: float
    unpermitted_t: float
    taken_own_t: float = field(default=0.0, init=False)
    taken_site_only_t: float = field(default=0.0, init=False)
    capped: bool = field(default=False, init=False)

    @classmethod
    def of(cls, line: SourceTonnes, own: Permit, site: Permit, elapsed: Spans, projected: bool) -> "_Claim":
        neither = without(elapsed, union([*own.days, *site.days]))
        parts = elapsed, own.days, common(own.days, site.days), without(site.days, own.days), neither
        return cls(line, own, *(line.tonnes(common(days, elapsed), projected=projected) for days in parts))

    def norm(self, site: Permit, norm_t: float, allowed_t: float) -> Norm:
        own = self.own
        if not (own.days or site.days):
            return Norm(self.line, self.total_t, 0.0, None, None, frozenset())
        shares, basis = not own.days or self.under_site_only_t > 0, set(own.basis)
        if shares:
            basis.update(site.basis, ["site_share"])
        if self.capped:
            basis.add("site_cap")
        temporary = own.allowed_t > own.norm_t or ((shares or self.capped) and site.allowed_t > site.norm_t)
        temporary_t = allowed_t if temporary and is_above(allowed_t, norm_t) else None
        return Norm(self.line, self.total_t, self.unpermitted_t, norm_t, temporary_t, frozenset(basis))


def _grant(claims: Sequence[_Claim], own_t: Sequence[float], site_t: float) -> list[float]:
    """Each source's limit at one level: first the norm, then the temporary limit.

    The site's tonnes go first to what sources emit within their own limits, and the rest to the sources that have none.
    Where they fall short, each gets the same share of what it asks.
    """
    room_t = site_t - math.fsum(claim.taken_own_t + claim.taken_site_only_t for claim in claims)
    fitting = [min(claim.under_own_t, limit_t) for claim, limit_t in zip(claims, own_t, strict=True)]
    asked = [
        fit_t and fit_t * (claim.under_both_t / claim.under_own_t) - claim.taken_own_t
        for claim, fit_t in zip(claims, fitting, strict=True)
    ]
    share = _share(room_t, asked)
    asked_too = [claim.under_site_only_t - claim.taken_site_only_t for claim in claims]
    share_too = _share(room_t - share * math.fsum(asked), asked_too)
    limits = []
    for claim, limit_t, fit_t, one_t, other_t in zip(claims, own_t, fitting, asked, asked_too, strict=True):
        claim.taken_own_t += share * one_t
        claim.taken_site_only_t += share_too * other_t
        cut_t = (1 - share) * one_t
        claim.capped |= cut_t > 0
        limits.append((fit_t - cut_t if cut_t > 0 else limit_t) + claim.taken_site_only_t)
    # What nobody uses changes no fee. It is shown with those who share, so that the norms add up to the site's.
    spare_t = max(0.0, site_t - math.fsum(limits))
    weights = [0.0 if claim.own.days else claim.under_site_only_t for claim in claims]
    weights = weights if any(weights) else [float(not claim.own.days) for claim in claims]
    each_t = spare_t / (math.fsum(weights) or 1.0)
    return [t + weight * each_t for t, weight in zip(limits, weights, strict=True)]


def _share(room_t: float, asked: Sequence[float]) -> float:
    total_t = math.fsum(asked)
    return max(0.0, room_t) / total_t if is_above(total_t, max(0.0, room_t)) else 1.0


def _transformed(
    limits: Sequence[Sequence[Limit]], oxide: Sequence[SourceTonnes], nox: Sequence[SourceTonnes], usual: float
) -> list[Limit]:
    """A limit on NOx as NO2, turned into one on 0301 or 0304 as its tonnes were."""
    oxide_t, nox_t = (math.fsum(line.row.total_t or 0.0 for line in lines) for lines in (oxide, nox))
    factor = oxide_t / nox_t if nox_t else usual
    return [replace(limit, value=limit.value * factor) for named in limits for limit in named if factor]


def _permit(by_name: Sequence[Sequence[Limit]], from_nox: Sequence[Limit], year: Span) -> Permit:
    """A limit on NOx holds only on the days when the oxide has none of its own."""
    own = list(_allowances(by_name, year))
    days = union(span for allowance in own for span in allowance.spans)
    rest = [
        replace(limit, start_ms=start_ms, end_ms=end_ms)
        for limit in from_nox
        for start_ms, end_ms in without([(limit.start_ms, limit.end_ms)], days)
    ]
    every = own + list(_allowances([rest], year))
    days = union(span for allowance in every for span in allowance.spans)
    edges = (t for named in (*by_name, rest) for x in named if x.quantity == "t_year" for t in (x.start_ms, x.end_ms))
    basis: dict[Basis, bool] = {"nox": len(every) > len(own), "part_year": any(year[0] < t < year[1] for t in edges)}
    return Permit(
        math.fsum(allowance.limit.permitted or 0.0 for allowance in every),
        math.fsum(allowance.limit.allowed for allowance in every),
        days,
        list(days) == [year],
        frozenset(rule for rule, applies in basis.items() if applies),
    )


def _allowances(by_name: Sequence[Sequence[Limit]], year: Span) -> Iterator[verdicts.Allowance]:
    return filter(None, (verdicts.allowance(named, named[0].substance, *year) for named in by_name if named))
