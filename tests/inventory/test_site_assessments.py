from pytest import approx

from tests.inventories import declared, year_of

AIR = """
[inventory]
stratification = 160
terrain = 1
summation_groups = [["NO2", "0330"]]
[inventory.substances]
NO2 = { once_mg_m3 = 0.25, daily_mg_m3 = 0.1, hazard_class = 2, background_mg_m3 = 0.04, ground_mg_m3 = 0.12 }
[inventory.substances.SO2]
once_mg_m3 = 0.5
daily_mg_m3 = 0.05
hazard_class = 3
background_mg_m3 = 0.005
ground_mg_m3 = 0.25
ground_yearly_mg_m3 = 0.025
"""
OUTLET = "outlet = { height_m = 120, diameter_m = 4.5, flow_m3_s = 115, ground_mg_m3 = { NO2 = 0.1, SO2 = 0.25 } }"
STACK = declared("stack", OUTLET, NO2=(77.3, 37.95), SO2=(7.5, 23.575), CO2=(1e5, 1e3))


def test_a_site_with_every_input_is_assessed_in_full(site):
    found = year_of(site, STACK + AIR).inventory()
    (no2, so2), whole = found.hazards, found.assessment
    assert (no2.hazard, no2.hazard_category, so2.hazard) == approx((773**1.3 * 2.4, 1, 150 * 2.1))
    assert (no2.screening, no2.needs_limit, no2.needs) == (approx(160 * 37.95 / 30), True, [])
    assert (whole.hazard, whole.hazard_category, whole.pollution_index) == approx((773**1.3 + 150, 3, 0.5))
    p = 4.5 / 124.5 * (151_800 * 330 / 0.25 + 47_150 * 205 / 0.5)
    assert (whole.parameter_p, whole.parameter_f, whole.impact_group) == approx((p, 1265 + 47_150 / 120, 2))
    assert (no2.ground_verdict, whole.summation[0].ground_verdict) == ("within", "exceeded")
    assert [(row.category, row.frequency, row.bstu_category, row.bstu_frequency) for row in found.control] == [
        (3, "yearly", 2, "twice a quarter"),
        (1, "quarterly", 1, "monthly"),
    ]


def test_near_a_resort_the_air_may_reach_only_four_fifths_of_a_limit(site):
    air = AIR.replace("ground_mg_m3 = 0.12", "ground_mg_m3 = 0.18")
    verdicts = [
        year_of(site, STACK + text).inventory().hazards[0].ground_verdict
        for text in (air, air.replace("terrain = 1", "resort = true"))
    ]
    assert verdicts == ["within", "exceeded"]


def test_what_lacks_an_input_is_null_and_names_it(site):
    found = year_of(site, STACK + declared("yard", CO=(1, None)) + AIR).inventory()
    row, whole = found.hazards[-1], found.assessment
    assert (row.hazard, row.needs_limit, row.ground_verdict) == (None, None, "not_enough_data")
    assert {"once_mg_m3", "hazard_class", "yard.max_g_s", "yard.height_m"} <= set(row.needs)
    assert (whole.hazard, whole.parameter_p, whole.parameter_f, whole.impact_group) == (None,) * 4
    assert found.control[0].category == 3 and found.control[-1].category is None


def test_without_a_mouth_the_site_is_grouped_by_its_other_parameter(site):
    whole = year_of(site, STACK.replace("diameter_m = 4.5, ", "") + AIR).inventory().assessment
    assert (whole.parameter_p, whole.impact_group) == (None, 2)


def test_a_low_source_s_category_waits_for_the_height_of_every_other(site):
    low = declared("low", "outlet = { height_m = 5, ground_mg_m3.SO2 = 0.01 }", SO2=(1, 0.01))
    others = ("", declared("b", "outlet.height_m = 11", CO=(1, 1)), declared("b", CO=(1, 1)))
    rows = [year_of(site, low + other + AIR).inventory().control[0] for other in others]
    assert [(row.category, row.needs) for row in rows] == [(4, []), (3, []), (None, ["b.height_m"])]


def test_cleaning_plans_and_temporary_limits_tighten_the_schedule(site):
    more = """outlet = { height_m = 20, ground_mg_m3.SO2 = 0.01, already_cleaned_percent.0330 = 90 }
        limits.SO2 = { g_s = 0.01, temporary = { g_s = 1, to = 2026-12-31 } }"""
    planned = more.replace(" }", ", reduction_planned = ['SO2'] }", 1)
    found = year_of(site, declared("a", planned, SO2=(1, 0.02)) + AIR).inventory()
    (row,) = found.control
    assert (row.phi, row.q, row.category, row.bstu_category) == approx((0.02, 0.2, 2, 2))
    assert found.hazards[0].screening < 1 and found.hazards[0].needs_limit and row.source_needs_limit
    assert found.sources[0].total_t == 1
