"""Sections 1, 2, 3 and 5 of the return 2-ТП (воздух), and its checks.

Each substance's tonnes are rounded once, and every other figure is made of those, so the checks hold as it is printed.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_UP, Decimal
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, get_args

from aiskv.calculated.names import Names
from aiskv.i18n import message
from aiskv.inventory import entries
from aiskv.inventory.norms import Norms, Permitted
from aiskv.inventory.returns import emissions
from aiskv.inventory.returns.emissions import NO_AS_NO2, Emitted
from aiskv.inventory.returns.rows import AirReturn, CheckRow, CleaningRow, CodeRow, OriginRow, SourcesRow
from aiskv.inventory.rows import text_of, with_russian
from aiskv.inventory.site_year import SiteYear
from aiskv.inventory.source_tonnes import source_tonnes
from aiskv.substances import Group
from aiskv.text import Text

_GASES = tuple(group for group in get_args(Group) if group != "solids")
SECTION_1: dict[str, tuple[Group, ...]] = {
    "0001": get_args(Group),
    "0002": ("solids",),
    "0004": _GASES,
    "0330": ("SO2",),
    "0337": ("CO",),
    "0012": ("NOx",),
    "0401": ("hydrocarbons",),
    "0006": ("VOC",),
    "0005": ("other",),
}
SECTION_2 = frozenset(
    """0110 0128 0133 0134 0143 0146 0163 0183 0184 0197 0203 0302 0303 0316 0317 0322 0325 0328 0329 0333 0334 0342
    0349 0402 0403 0404 0406 0408 0410 0502 0524 0602 0616 0620 0621 0627 0703 0708 0713 0801 0803 0808 0856 0906 1051
    1052 1054 1069 1071 1105 1210 1240 1301 1325 1401 1405 1508 1512 1530 1544 1551 1555 1715 1730 1819 1868 1905 2001
    2031 2034 2117 2119 2418 2425 2507 2602 2704 2731 2735 2738 2748 2753 2755 2756 2903 2904 2906 2907 2908 2910 2911
    2912 2914 2915 2916 2917 2926""".split()  # noqa: SIM905
)
SECTION_5 = {code: SECTION_1[code] for code in ("0002", "0330", "0337", "0012")} | {"0007": ("hydrocarbons", "VOC")}
COLUMNS = ("uncleaned_t", "organised_t", "to_cleaning_t", "captured_t", "used_t", "emitted_t")
"""Columns 2 to 7 of section 1."""

_METHANE, _THE_REST, _ZERO = "0410", "8888", Decimal("0.000")


class _Substance(NamedTuple):
    """One substance of the whole site, with its columns rounded."""

    code: str | None
    group: Group
    parts: Sequence[Emitted]
    columns: dict[str, Decimal]


def air_return(site_year: SiteYear) -> AirReturn:
    every = site_year.emitted()
    substances = _substances(every)
    section_1, section_2 = _section_1(substances), list(_section_2(substances))
    with site_year.queries.archive.read(site_year.queries.site) as reader:
        norms = Norms(site_year, source_tonnes(site_year, reader))
        section_3 = list(_section_3(site_year.register.names, norms, every, section_1[0].emitted_t))
    return AirReturn(
        **site_year.heading() | emissions.state(every),
        section_1=section_1,
        section_2=section_2,
        section_3=section_3,
        section_5=list(_section_5(substances)),
        checks=checks(section_1, section_2, section_3),
        warnings=[*map(entries.notice, (*_warnings(every), *norms.warnings())), *site_year.warnings(of_rates=False)],
    )


def section_1(site_year: SiteYear) -> list[CleaningRow]:
    return _section_1(_substances(site_year.emitted()))


def checks(first: Sequence[CleaningRow], second: Sequence[CodeRow], third: Sequence[SourcesRow]) -> list[CheckRow]:
    """The form's four, and two of ours between the sections."""
    cell = {row.row: {n: getattr(row, field) or 0 for n, field in enumerate(COLUMNS, 2)} for row in first}
    rows, columns = cell.values(), range(2, 8)
    holds = {
        "emitted": all(row[7] == row[2] + row[4] - row[5] for row in rows),
        "organised": all(row[3] <= row[2] for row in rows),
        "all": all(cell[101][n] == cell[102][n] + cell[103][n] for n in columns),
        "gases": all(cell[103][n] == sum(cell[row][n] for row in range(104, 110)) for n in columns),
        "section_2": sum(row.emitted_t or 0 for row in second) == sum(cell[n][7] for n in (102, 107, 108, 109)),
        "section_3": (third[0].emitted_t or 0) == cell[101][7],
    }
    return [
        CheckRow(**with_russian(rule=message(f"returns.check.{name}")), of_form="section" not in name, holds=result)
        for name, result in holds.items()
    ]


def _substances(every: Sequence[Emitted]) -> list[_Substance]:
    alike = dict[str, list[Emitted]]()
    for part in every:
        alike.setdefault("NOx" if part.group == "NOx" else part.row.substance, []).append(part)
    found = []
    for parts in alike.values():
        columns = {
            "emitted_t": _rounded(emissions.tonnes(parts)),
            "uncleaned_t": _rounded(math.fsum(part.uncleaned_t for part in parts)),
            "organised_t": _rounded(math.fsum(part.uncleaned_t for part in parts if part.organised)),
            "captured_t": _rounded(math.fsum(part.captured_t for part in parts)),
            "used_t": _rounded(math.fsum(part.captured_t * (part.used_percent / 100) for part in parts)),
        }
        columns["to_cleaning_t"] = columns["emitted_t"] - columns["uncleaned_t"] + columns["captured_t"]
        found.append(_Substance(parts[0].row.code, parts[0].group, parts, columns))
    return found


def _section_1(substances: Sequence[_Substance]) -> list[CleaningRow]:
    rows = []
    for number, (code, groups) in enumerate(SECTION_1.items(), 101):
        own = [one for one in substances if one.group in groups]
        unknown = any(p.organised is None and p.uncleaned_t for one in own for p in one.parts)
        fields = _fields(number, code, _title(code), own, COLUMNS)
        rows.append(CleaningRow(**fields, organised_complete=not unknown))
    return rows


def _section_2(substances: Sequence[_Substance]) -> Iterator[CodeRow]:
    counted = [one for one in substances if one.group not in ("SO2", "CO", "NOx")]
    listed = sorted((one for one in counted if one.code in SECTION_2), key=lambda one: one.code or "")
    for number, one in enumerate(listed, 201):
        yield CodeRow(**_fields(number, one.code or "", text_of(one.parts[0].row, "title"), [one]))
    rest = [one for one in counted if one.code not in SECTION_2]
    yield CodeRow(**_fields(201 + len(listed), _THE_REST, _title(_THE_REST), rest))


def _section_3(names: Names, norms: Norms, every: Sequence[Emitted], emitted_t: Decimal | None) -> Iterator[SourcesRow]:
    """A source with a temporary limit for any substance is in row 303, and otherwise with any norm in row 302."""
    permitted = [one for one in norms.permitted() if names.group(one.substance)]
    temporary = {one.source for one in permitted if one.source and one.allowed_t > one.norm_t}
    limited = {one.source for one in permitted if one.source}
    kinds: list[set[str]] = [limited - temporary, temporary]
    parts = [[part for part in every if part.row.source in kind] for kind in kinds]
    shares = _shared(emitted_t, [*parts, [part for part in every if part.row.source not in limited]])
    # A limit on NOx is turned back as it was transformed, so that it is the permit's own figure.
    back = {(p.row.source, p.row.substance): p.total_t / p.row.total_t for p in every if p.total_t and p.row.total_t}

    def as_no2(one: Permitted) -> float:
        usual = NO_AS_NO2 if one.substance == names.name("NO") else 1.0
        return one.allowed_t * (back.get((one.source or "", one.substance), usual) if "nox" in one.basis else usual)

    by_row = [(one.source in temporary or one.allowed_t > one.norm_t, as_no2(one)) for one in permitted]
    allowed = [_rounded(math.fsum(t for is_303, t in by_row if is_303 == kind)) for kind in (False, True)]
    table = zip((301, 302, 303), (every, *parts), (emitted_t, *shares), (sum(allowed, _ZERO), *allowed), strict=False)
    for number, own, own_t, permitted_t in table:
        organised = list({part.row.source: part.organised for part in own}.values())
        yield SourcesRow(
            **with_russian(title=message(f"returns.sources.{number}")) | emissions.state(own),
            row=number,
            sources=len(organised),
            organised=organised.count(True),
            organised_complete=None not in organised,
            permitted_t=permitted_t,
            emitted_t=own_t,
        )


def _section_5(substances: Sequence[_Substance]) -> Iterator[OriginRow]:
    for number, (code, groups) in enumerate(SECTION_5.items(), 501):
        own = [one for one in substances if one.group in groups and one.code != _METHANE]
        fields = _fields(number, code, _title(code), own)
        parts = [[p for one in own for p in one.parts if p.origin == origin] for origin in ("fuel", "process", None)]
        fuel_t, process_t, unassigned_t = _shared(fields["emitted_t"], parts)
        yield OriginRow(**fields, fuel_t=fuel_t, process_t=process_t, unassigned_t=unassigned_t)


def _fields(
    number: int, code: str, title: Text, own: Sequence[_Substance], columns: Sequence[str] = ("emitted_t",)
) -> dict[str, Any]:
    parts = [part for one in own for part in one.parts]
    exact_t = emissions.tonnes(parts)
    sums = {name: None if exact_t is None else sum((one.columns[name] for one in own), _ZERO) for name in columns}
    return {
        "row": number,
        "code": code,
        "exact_t": exact_t,
        **with_russian(title=title),
        **emissions.state(parts),
        **sums,
    }


def _shared(total_t: Decimal | None, kinds: Sequence[Sequence[Emitted]]) -> list[Decimal | None]:
    """A rounded total, divided among kinds of source so that the parts add up to it."""
    exact = [emissions.tonnes(parts) for parts in kinds]
    running = list(accumulate((t or 0.0 for t in exact), initial=0.0))
    edges = [_rounded(t and float(total_t or 0) * (t / running[-1])) for t in running]
    return [None if t is None else upper - lower for t, (lower, upper) in zip(exact, pairwise(edges), strict=True)]


def _rounded(value_t: float | None) -> Decimal:
    return Decimal(f"{value_t or 0.0:.14g}").quantize(_ZERO, ROUND_HALF_UP)


def _title(code: str) -> Text:
    groups = SECTION_1.get(code, ())
    return message(f"inventory.group.{groups[0]}" if len(groups) == 1 else f"returns.code.{code}")


def _warnings(every: Sequence[Emitted]) -> Iterator[Text]:
    if missing := [part.row for part in every if not part.row.complete]:
        yield message("returns.missing_hours", rows=entries.listed_rows(missing))
    if unknown := [part.row.source for part in every if part.organised is None]:
        yield message("returns.organised_unknown", sources=entries.listed(unknown))
    counted = (part for part in every if part.group != "other" and part.row.code != _METHANE)
    if unknown := [part.row.source for part in counted if part.origin is None]:
        yield message("returns.origin_unknown", sources=entries.listed(unknown))
    if idle := [part.row for part in every if part.used_percent and not part.cleaning_percent]:
        yield message("returns.used_without_cleaning", rows=entries.listed_rows(idle))
