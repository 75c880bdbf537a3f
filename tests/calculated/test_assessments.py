"""The limits are those of the annex of BSTU 2005, which its tasks use."""

import pytest
from pytest import approx

from aiskv.calculated.assessments import air, control, hazard, impact
from aiskv.calculated.assessments.air import Air
from aiskv.calculated.assessments.control import Duty

NO2 = Air(once_mg_m3=0.25, daily_mg_m3=0.1, hazard_class=2, background_mg_m3=0.04, ground_mg_m3=0.12)
SO2 = Air(once_mg_m3=0.5, daily_mg_m3=0.05, hazard_class=3, background_mg_m3=0.005, ground_mg_m3=0.25)


def test_task_3_1_variant_1_keeps_each_limit_but_not_that_of_the_group():
    assert [air.ground_share(group) for group in ([NO2], [SO2], [NO2, SO2])] == approx([0.64, 0.51, 1.15])
    assert air.ground_share([NO2, Air(once_mg_m3=1, ground_mg_m3=0.1)]) is None
    assert air.pollution_index(NO2.model_copy(update={"ground_yearly_mg_m3": 0.012})) == approx(0.12**1.3)


def test_each_text_has_its_own_stand_in_for_a_missing_limit():
    both = Air(daily_mg_m3=0.002, provisional_mg_m3=0.05)
    assert (both.short_term, both.long_term, both.outdoor) == (0.002, 0.002, 0.05)
    assert Air(daily_mg_m3=0.002).screening == approx(0.02)
    assert (Air(workplace_mg_m3=10).screening, Air(workplace_mg_m3=10).outdoor) == (3, None)


def test_task_3_2_weighs_77_t_of_nitrogen_dioxide():
    assert hazard.substance_hazard(77.3, NO2, group_size=3) == approx(773**1.3 * 3.4)
    assert hazard.site_hazard_term(77.3, NO2) == approx(773**1.3) and hazard.site_hazard_term(0.1, NO2) == 0
    assert hazard.substance_hazard(77.3, Air(daily_mg_m3=0.1, hazard_class=2), 1) is None


def test_categories_change_where_their_tables_say():
    assert [hazard.substance_category(x) for x in (5000, 4999, 250, 249, 50, 49)] == [1, 2, 2, 3, 3, 4]
    assert [hazard.site_category(x) for x in (1e6, 999_999, 1e4, 9999, 1e3, 999)] == [1, 2, 2, 3, 3, 4]
    assert [impact.group_by_p(x) for x in (1.1e8, 1e8, 1e6, 9e5, 5e4, 4e4)] == [1, 2, 2, 3, 3, 4]
    assert [impact.group_by_f(x) for x in (5001, 5000, 300, 299, 80, 79)] == [1, 2, 2, 3, 3, 4]


def test_the_need_for_a_limit_takes_both_conditions_or_gas_cleaning():
    assert hazard.screening_parameter([(3, 10), (1, 30)], 0.5, 160, 1.5) == approx(240 * 4 / (15 * 0.5))
    assert hazard.mean_height([(1, 0.5)]) == 2
    cases = [(1, 0.051), (0.99, 1), (9, 0.05), (9, None), (0.5, None), (None, None)]
    assert [hazard.needs_limit(*case, cleaned=False) for case in cases] == [True, False, False, None, False, None]
    assert hazard.needs_limit(0, 0, cleaned=True)


@pytest.mark.parametrize(
    ("duty", "all_low", "planned", "category", "a_year"),
    [
        (Duty(1, 20, 0.5, 0), False, False, 1, 4),
        (Duty(1, 20, 0.06, 90), False, False, 1, 4),
        (Duty(1, 20, 0.49, 0), False, True, 2, 2),
        (Duty(0.05, 10, 0.49, 0), False, False, 3, 1),
        (Duty(0.05, 10, 0.49, 0), True, False, 4, 0.2),
        (Duty(0.002, 0.5, 0.1, 0), False, False, 4, 0.2),
        (Duty(0.002, 2, 0.5, 0), False, False, 1, 4),
    ],
)
def test_rosneft_s_categories(duty, all_low, planned, category, a_year):
    found = control.by_rosneft(duty, 1.0, all_low=all_low, reduction_planned=planned)
    assert (found.category, found.frequency.a_year) == (category, a_year)


def test_task_3_3_source_1_is_checked_twice_a_quarter_for_nitrogen_dioxide():
    found = control.by_bstu(Duty(120 * 0.150, 85, 0.1, 0), 0.25, 2, temporary_limit=False)
    assert found[:3] == approx((18 / (85 * 0.25), 0.4, 2)) and found.frequency.text.ru == "2 раза в квартал"


@pytest.mark.parametrize(("influence", "row"), [(0.5, [1, 1, 2, 2]), (0.1, [2, 2, 3, 3]), (0.09, [3, 3, 4, 4])])
def test_table_33(influence, row):
    cells = [(0.1, False), (0.01, True), (0.01, False), (0.009, True)]
    found = [control.by_bstu(Duty(g_s, 1, influence, 0), 1, 3, temporary_limit=vsv) for g_s, vsv in cells]
    assert [one.category for one in found] == row


def test_task_4_3_variant_1_gives_the_parameters_of_nitrogen_dioxide():
    mouth = impact.Mouth(115 * 0.330, 120, 4.5, 115)
    r = 4.5 / 124.5 * 330 / 0.25
    assert impact.dilution(mouth, 0.25) == approx(r) and impact.parameter_p([mouth], 0.25) == approx(151_800 * r)
    assert impact.parameter_f([(37.95, 120)], 0.25) == approx(1265)
    assert impact.dilution(impact.Mouth(1, 3, 1.6, 10), 0.25) == approx(400)


def test_task_4_4_widens_minsk_s_zone_and_never_narrows_it():
    rose = dict(zip(air.RHUMBS, (8, 9, 9, 13, 15, 14, 17, 15), strict=True))
    assert list(air.protection_zone(100, rose).values()) == approx([100, 100, 100, 104, 120, 112, 136, 120])
    assert air.opposite("SW") == "NE"
