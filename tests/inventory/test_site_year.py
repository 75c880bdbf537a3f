import numpy as np
import pytest
from pytest import approx

from aiskv.calc.frames import Frames
from aiskv.calculated.totals import calculated_totals
from aiskv.errors import InputError, NotFoundError
from aiskv.inventory.site_year import SiteYear
from tests.inventories import ONE_DAY, OWN_FILE, PUMP_HOUSE, SITE, declared, near, year_of
from tests.plants import HOUR, T0, plant_text

NITROGEN = """
[sources.boiler.channels.NO]
unit = "mg/m3"
gas = "dry"
conditions = "normal"
[sources.boiler.channels.NO2]
unit = "mg/m3"
gas = "dry"
conditions = "normal"
"""
DAY_T = 0.0864
"""1 g/s for a day."""


def day_of(site, text, hours=24, **mg_m3):
    """The stack gives 10 g/s of SO2."""
    year_of(site, ONE_DAY + text, stack=True)
    site.take(Frames.of(T0 + HOUR * np.arange(hours), HOUR, {"SO2": 100.0, "running": 1.0, **mg_m3}))
    return SiteYear.read(site.queries, 2026).inventory()


def by(rows, key, *fields):
    return {getattr(row, key): tuple(getattr(row, field) for field in fields) for row in rows}


def totals_of(site):
    with site.archive.read(site.id) as reader:
        return calculated_totals(reader, site.plant_file, 2026)


def test_measured_and_calculated_sources_add_up_by_code(site):
    found = day_of(site, declared("flare", c0330=(2, 0.5)) + PUMP_HOUSE)
    assert [(row.source, row.method) for row in found.sources if row.code == "0330"] == [
        ("boiler", "measured"),
        ("flare", "declared"),
    ]
    totals = by(found.substances, "code", "total_t", "from_measured_t", "from_calculated_t", "max_g_s")
    assert totals["0330"] == approx((2.864, 0.864, 2, 10.5)) and found.complete
    assert totals["0602"] == (approx(0.00378), None, approx(0.00378), approx(0.0005))


def test_nitrogen_is_transformed_as_for_a_stack_and_counted_once(site):
    sources = declared("heater", NOx=(596.950, 18.929)) + declared("bath", NO2=(1, 0.1), c0304=(2, 0.2))
    found, stack_g_s = day_of(site, NITROGEN + sources, NO=100.0, NO2=10.0), 1 + 1.53 * 10
    heater = by((row for row in found.sources if row.source == "heater"), "code", "total_t", "max_g_s")
    assert heater == {"0301": approx((358.170, 15.143), abs=5e-4), "0304": approx((155.207, 2.461), abs=5e-4)}
    assert {row.code for row in found.sources} == {"0330", "0301", "0304"}
    nox_t = stack_g_s * DAY_T + 596.950
    totals = by(found.substances, "code", "total_t")
    assert totals["0301"] == approx((0.6 * nox_t + 1,)) and totals["0304"] == approx((0.26 * nox_t + 2,))
    assert by(found.groups, "group", "total_t")["NOx"] == approx((nox_t + 1 + 1.53 * 2,))


def test_a_plant_s_own_coefficients_hold_for_their_part_of_the_year(site):
    own = "[[method.nox_coefficients]]\nfrom = 2025-01-01\nto = 2026-03-14\nalpha_g_s = 0.5\nalpha_t_year = 0.1\n"
    found = by(year_of(site, own + declared("heater", NOx=(100, 10))).sources(), "code", "total_t", "max_g_s")
    alpha = 0.2 * 0.1 + 0.8 * 0.6
    assert found == near({"0301": (100 * alpha, 8), "0304": (65 * (1 - alpha), 3.25)})
    assert SiteYear.read(site.queries, 2025).sources()[0].max_g_s == approx(5)


def test_the_groups_of_the_return(site):
    emitted = dict.fromkeys(("dust", "soot", "CO", "CH4", "benzene", "H2S", "CO2", "c1234", "c0123"), (1, 1))
    year = year_of(site, declared("a", **emitted) + "[inventory.substances.0123]\ngroup = 'solids'\nname = 'Iron'")
    found = year.inventory()
    assert [row.total_t for row in found.groups] == [3, 0, 1, 0, 1, 1, 2]
    assert [notice.message[:17] for notice in found.warnings] == ["1234 has no group"]
    assert by(found.substances, "code", "title")["0123"] == ("Iron",)


def test_missing_hours_mark_all_that_rests_on_them_and_nothing_else(site):
    found = day_of(site, PUMP_HOUSE + "[limits.SO2]\nt_year = 5\n[limits.0602]\nt_year = 5", hours=12)
    assert by(found.sources, "code", "complete", "missing_h")["0330"] == (False, 12) and not found.complete
    verdicts = by(found.substances, "code", "complete", "verdict")
    assert [verdicts[code] for code in ("0330", "0602", "0415")] == [
        (False, "not_enough_data"),
        (True, "within"),
        (True, None),
    ]
    assert [row.group for row in found.groups if not row.complete] == ["SO2"]


def test_a_stack_without_data_is_unknown_and_one_out_of_service_is_left_out(site):
    (row,) = year_of(site, ONE_DAY, stack=True).sources()
    assert (row.total_t, row.max_g_s, row.complete) == (None, None, False)
    assert SiteYear.read(site.queries, 2025).sources() == []


@pytest.mark.parametrize(
    ("limit", "hours", "verdict", "value"),
    [
        ("t_year = 2.864", 24, "within", 2.864),
        ("t_year = 2.5", 24, "exceeded", 2.864),
        ("t_year = 2.5", 12, "not_enough_data", 2.432),
        ("t_year = 2.4", 12, "exceeded", 2.432),
        ("t_year = 2.5\ntemporary = { t_year = 3, to = 2026-12-31 }", 24, "within", 2.864),
        ("t_year = 5\nto = 2026-03-14", 24, "exceeded", 0.864 + 0.4),
        ("g_s = 10.6", 24, "within", 10),
        ("g_s = 10.4", 24, "not_enough_data", 10),
        ("g_s = 9.9", 12, "exceeded", 10),
    ],
)
def test_the_site_s_limit_judges_both_kinds_of_source_together(site, limit, hours, verdict, value):
    (row,) = day_of(site, declared("flare", SO2=(2, 0.5)) + f"[limits.SO2]\n{limit}", hours).limits
    assert (row.source, row.code, row.verdict, row.value) == (None, "0330", verdict, approx(value))


def test_the_site_s_rate_of_what_no_stack_emits_is_the_sum_of_the_calculated_ones(site):
    def judged(second_g_s, limit_g_s):
        sources = declared("a", benzene=(1, 2)) + declared("b", c0602=(1, second_g_s))
        (row,) = year_of(site, f"{sources}[limits.0602]\ng_s = {limit_g_s}").inventory().limits
        return row.verdict, row.value

    assert [judged(1, 3), judged(1, 2.9)] == [("within", 3), ("exceeded", 3)]
    assert [judged(None, 3), judged(None, 1)] == [("not_enough_data", 2), ("exceeded", 2)]


def test_a_calculated_source_has_limits_of_its_own(site):
    limits = "limits.0330 = { g_s = 1, t_year = 1.5 }\nlimits.CO.g_s = 1\nlimits.NO2.t_year = 6\nlimits.NOx.t_year = 9"
    found = year_of(site, declared("flare", limits, SO2=(2, 0.5), CO=(1, None), NOx=(10, 1))).inventory()
    assert [(row.substance, row.quantity, row.verdict, row.excess_t) for row in found.limits] == [
        ("SO2", "g_s", "within", 0),
        ("SO2", "t_year", "exceeded", 0.5),
        ("CO", "g_s", "not_enough_data", 0),
        ("NO2_transformed", "t_year", "within", 0),
        ("NOx", "t_year", "exceeded", 1),
    ]
    assert (
        by(found.substances, "code", "max_g_s")["0337"] == (None,) and "g/s is not known" in found.warnings[0].message
    )


def test_inputs_and_sources_differ_by_year(site):
    year_of(site, PUMP_HOUSE + "last_year = 2027\nyears.2027.hours = 1800")
    tonnes = [sum(row.total_t for row in SiteYear.read(site.queries, year).sources()) for year in (2026, 2027, 2028)]
    assert tonnes == approx([0.189, 0.162, 0])
    with pytest.raises(NotFoundError, match="does not exist in 2028"):
        SiteYear.read(site.queries, 2028).calculation("pump-house")
    with pytest.raises(InputError, match="The year is 26"):
        SiteYear.read(site.queries, 26)


def test_a_code_that_the_site_overrides_reaches_the_built_in_compositions(site):
    more = "[substances.benzol]\ncode = '0602'\n[inventory.substances.xylene]\ncode = '0639'\n"
    codes = by(year_of(site, more + PUMP_HOUSE).sources(), "substance", "code")
    assert codes["benzol"] == ("0602",) and codes["xylene"] == ("0639",) and "benzene" not in codes


def test_modes_that_name_one_substance_in_two_ways_still_work_in_turn(site):
    mode = "[[calculated.a.modes]]\nhours = 1000\nflow_m3_h = 3600\nconcentrations_mg_m3 = {{ {} = 1000 }}\n"
    (row,) = year_of(
        site, "[calculated.a]\nmethod = 'laboratory'\n" + mode.format("CO") + mode.format("0337")
    ).sources()
    assert (row.total_t, row.max_g_s) == approx((7.2, 1))


def test_a_file_that_the_plant_file_does_not_name_is_pointed_out(site):
    (site.path.parent / "inventory.toml").write_text(PUMP_HOUSE, encoding="utf-8")
    assert "inventory.toml is not read" in year_of(site, "", stack=True).warnings()[0].message


def test_the_totals_for_alarms_go_by_name_or_code_and_survive_a_mistake(site):
    own = site.path.parent / "inventory.toml"
    own.write_text(PUMP_HOUSE + declared("a", NOx=(10, 1), benzene=(1, None)), encoding="utf-8")
    totals = totals_of(site.edit(SITE + OWN_FILE))
    assert totals.of("0602") == totals.of("benzene") == ("0602", approx(1.00378), approx(0.0005), False)
    assert totals.of("NO2_transformed") == ("0301", 6, 0.8, True) and totals.of("NOx").total_t == 10
    assert totals.of("SO2") is None and totals.problem is None
    own.write_text("[calculated.a]", encoding="utf-8")
    assert "method is missing" in totals_of(site).problem
    assert totals_of(site.edit(plant_text())).of("SO2") is None


FUEL = """
[[inventory.stacks.boiler.fuel_checks]]
from = 2026-03-02
to = 2026-03-02
fuels = [{{ kind = "low-sulphur-oil", burnt_t = {}, q3_percent = 0.5, q4_percent = 0, nox_kg_gj = 0.1 }}]
"""


@pytest.mark.parametrize(
    ("burnt_t", "more", "hours", "verdict"),
    [
        (86.4, "", 24, "plausible"),
        (120, "", 24, "too_low"),
        (120, "factors.SO2 = 1.5", 24, "plausible"),
        (120, "", 12, "not_enough_data"),
        (30, "", 12, "too_high"),
    ],
)
def test_measured_tonnes_are_set_beside_the_fuel_and_the_fuel_is_no_source(site, burnt_t, more, hours, verdict):
    found = day_of(site, NITROGEN + FUEL.format(burnt_t) + more, hours, NO=20.0, NO2=0.0)
    sulphur, nitrogen = found.fuel_checks
    assert (sulphur.from_fuel_t, sulphur.verdict) == (approx(burnt_t * 0.005 * 2), verdict)
    assert nitrogen.ratio == approx(3.06 * DAY_T * hours / 24 / (burnt_t * 40.3e-4))
    assert {row.method for row in found.sources} == {"measured"}
