from decimal import Decimal as D

import numpy as np
import pytest
from pytest import approx

from aiskv.calc.frames import Frames
from aiskv.errors import InputError
from aiskv.inventory.fee.tariff import published, published_rate
from aiskv.inventory.fee.year_fee import year_fee
from aiskv.inventory.returns.pek import pek_table
from aiskv.inventory.site_year import SiteYear
from tests.inventories import ONE_DAY, SITE, TEACHING, declared
from tests.plants import DAY, HOUR, T0, plant_text
from tests.rate_table import published as published_table
from tests.support import ms

UP_TO_70 = "t_year = 45\ntemporary = { t_year = 70, to = 2027-01-01 }"


def fee_of(site, text, year=2026, category=2):
    site.edit(SITE + (f"category = {category}\n" if category else "") + text)
    return year_fee(site.queries, year)


def source(name, tonnes, limits="", code="c0330"):
    return declared(name, limits and f"limits.{code[1:]} = {limits}", **{code: (tonnes, None)})


def bands(fee):
    return {row.source: tuple(map(float, (row.within_t, row.temporary_t, row.excess_t))) for row in fee.sources}


def warned(fee):
    return " ".join(notice.message for notice in fee.warnings)


def amounts(fee, method):
    return [row.amount_rub and str(row.amount_rub) for row in fee.advances if row.method == method]


def with_stack(site, text, hours=24):
    """The stack gives 10 g/s of SO2 from T0: 0.864 t a day."""
    site.edit(plant_text(text).replace("[site]", "[site]\ncategory = 1"))
    site.take(Frames.of(T0 + HOUR * np.arange(hours), HOUR, {"SO2": 100.0, "running": 1.0}))


def test_the_teaching_examples_to_the_kopeck(site):
    fee = fee_of(site, TEACHING)
    expected = {"0301": "1843.98", "0304": "202.08", "0337": "5.74", "0703": "186.76", "2902": "82613.71"}
    assert {row.code: str(row.fee_rub) for row in fee.sources} == expected
    dust = fee.sources[-1]
    assert (dust.within_rub, dust.excess_rub, dust.excess_t) == (D("594.61"), D("82019.10"), D("12.522"))
    assert dust.surcharge_rub == D("82613.71") - D("1414.80") == fee.total.surcharge_rub
    assert (fee.total.fee_rub, fee.total.complete) == (D("84852.27"), True)
    (row,) = fee_of(site, source("a", 1, "{ t_year = 2 }", "c0301"), 2025).sources
    assert (row.rate_rub_t, row.k_index, row.fee_rub) == (D("209.59"), D("1.045"), D("219.02"))


@pytest.mark.outside_data
def test_the_rates_are_the_published_ones():
    table = published_table()
    assert [row["position"] for row in table] == list(published()["positions"])
    for row, year in ((row, year) for row in table for year in range(2025, 2031)):
        assert published_rate(int(row["position"]), year) == (D(row[f"rate_{year}"]), D(row.get(f"k_{year}", 1)))


@pytest.mark.parametrize(
    ("category", "more", "expected"),
    [
        # 10 t within, 5 t temporary and 2 t excess, at 78.8 roubles.
        (1, "", ["788.00", "9850.00", "15760.00"]),
        (3, "", ["788.00", "9850.00", "3940.00"]),
        (4, "", ["0.00"] * 3),
        (4, "[fee]\nk_within = 1\nk_excess = 25", ["788.00", "9850.00", "3940.00"]),
        (2, "[fee]\nprotected_territory = true", ["1576.00", "19700.00", "31520.00"]),
        (2, '[fee]\nbest_techniques = ["диоксид серы"]', ["0.00", "9850.00", "15760.00"]),
        (2, "[fee.years.2026]\ncategory = 3\nk_temporary = 5\nk_index = 1.1", ["866.80", "2167.00", "4334.00"]),
        (2, "[fee]\nrates_rub_t.SO2 = 5\nyears.2026.rates_rub_t.330 = 10", ["100.00", "1250.00", "2000.00"]),
        (2, "[fee.years.2027]\nrates_rub_t.SO2 = 5\nk_excess = 1", ["788.00", "9850.00", "15760.00"]),
    ],
)
def test_the_three_bands_and_their_factors(site, category, more, expected):
    text = source("a", 17, "{ t_year = 10, temporary = { t_year = 15, to = 2030-12-31 } }")
    (row,) = fee_of(site, text + more, category=category).sources
    assert [str(rub) for rub in (row.within_rub, row.temporary_rub, row.excess_rub)] == expected
    assert row.fee_rub == sum(map(D, expected)) and row.complete


def test_what_has_no_rate_is_named_and_not_priced_and_the_advice_helps(site):
    text = source("a", 1, "{ t_year = 2 }") + source("b", 3, code="c9999") + declared("c", CO2=(100, None))
    fee = fee_of(site, text)
    assert [(row.fee_rub, row.lacks) for row in fee.sources] == [(D("78.8"), []), (None, ["rate"])]
    assert (fee.total.fee_rub, fee.total.complete, fee.projection.complete) == (D("78.8"), False, False)
    assert (fee.total.excess_rub, fee.substances[1].fee_rub) == (None, None)
    assert not any(row.complete for row in fee.advances if row.method == "actual")
    assert "not in the sums: 9999." in warned(fee) and "does not charge it: Carbon dioxide" in warned(fee)
    assert fee_of(site, text + "[fee.years.2026]\nrates_rub_t.9999 = 0").total.complete
    assert fee_of(site, text + "[inventory.substances.9999]\nfee_position = 64").sources[1].fee_rub == 990


def test_a_year_with_no_table_has_no_fee_until_its_rates_are_given(site):
    text = source("a", 1, "{ t_year = 2 }")
    fee = fee_of(site, text, 2031)
    assert (fee.total.fee_rub, fee.acts, amounts(fee, "actual")) == (None, [], [None] * 4)
    assert "no table of rates for 2031" in warned(fee)
    assert fee_of(site, text + "[fee.years.2031]\nrates_rub_t.SO2 = 1700.5", 2031).total.fee_rub == D("1700.5")


def test_with_no_category_only_an_excess_is_unpriced(site):
    fee = fee_of(site, source("a", 1, "{ t_year = 2 }") + source("b", 3, "{ t_year = 2 }"), category=None)
    assert [(row.fee_rub, row.lacks) for row in fee.sources] == [(D("78.8"), []), (None, ["category"])]
    assert (fee.total.fee_rub, fee.total.excess_rub, fee.total.complete) == (D("236.4"), None, False)
    assert "category is not given" in warned(fee)


def test_solids_with_no_position_and_the_codes_of_one_position(site):
    fee = fee_of(site, declared("a", c2936=(1, None), c2907=(1, None), c2909=(1, None)))
    assert [(row.position, row.rate_rub_t) for row in fee.sources] == [(14, D("65.5")), *[(51, D("196.6"))] * 2]
    assert "position 14, as they have no position of their own: 2936 Wood dust." in warned(fee)


@pytest.mark.parametrize(
    ("rates", "said"), [("'бензин'", "2705"), ("NOx", "0301"), ("330 = 1, SO2", "twice"), ("benzen", '"benzene"')]
)
def test_a_rate_for_no_one_substance_is_refused(site, rates, said):
    with pytest.raises(InputError, match=f"fee.rates_rub_t .*{said}"):
        fee_of(site, f"[fee]\nrates_rub_t = {{ {rates} = 1 }}")


def test_a_limit_for_a_part_of_the_year_covers_the_tonnes_of_its_days(site):
    # 20 October to 31 December is a fifth of 2026: 20 t are emitted against 30 t, and 80 t with no permit.
    fee = fee_of(site, source("a", 100, "{ t_year = 150, from = 2026-10-20 }"))
    assert bands(fee) == {"a": (20, 0, 80)} and (fee.sources[0].norm_t, fee.sources[0].unpermitted_t) == (30, 80)
    # A temporary limit for a fifth of the year adds a fifth of its 50 t above the norm.
    fee = fee_of(site, source("a", 100, "{ t_year = 50, temporary = { t_year = 100, to = 2026-03-14 } }"))
    assert bands(fee) == {"a": (50, 10, 40)} and fee.sources[0].norm_basis == ["part_year"]


@pytest.mark.parametrize(
    ("own", "whole", "expected"),
    [
        ("", "t_year = 50", {"a": (30, 0, 30), "b": (20, 0, 20)}),
        ("", UP_TO_70, {"a": (27, 15, 18), "b": (18, 10, 12)}),
        ("", "t_year = 200", {"a": (60, 0, 0), "b": (40, 0, 0)}),
        # What a source leaves of its own norm serves the other, and its own excess takes nothing from it.
        ("{ t_year = 80 }", "t_year = 90", {"a": (60, 0, 0), "b": (30, 0, 10)}),
        ("{ t_year = 50 }", "t_year = 90", {"a": (50, 0, 10), "b": (40, 0, 0)}),
        ("{ t_year = 80 }", "t_year = 45", {"a": (45, 0, 15), "b": (0, 0, 40)}),
        ("{ t_year = 80 }", UP_TO_70, {"a": (45, 15, 0), "b": (0, 10, 30)}),
        ("{ t_year = 100, to = 2026-10-19 }", "t_year = 500\nfrom = 2026-10-20", {"a": (60, 0, 0), "b": (8, 0, 32)}),
    ],
)
def test_the_sites_limit_is_shared_and_caps_the_sources_own(site, own, whole, expected):
    assert bands(fee_of(site, source("a", 60, own) + source("b", 40) + f"[limits.SO2]\n{whole}")) == expected


def test_a_limit_on_nox_is_transformed_as_the_tonnes_are(site):
    for text in (
        declared("a", "limits.NOx.t_year = 80", NOx=(100, None)),
        declared("a", NOx=(100, None)) + "[limits.NOx]\nt_year = 80",
    ):
        found = [(row.code, row.within_t, row.excess_t) for row in fee_of(site, text).sources]
        assert found == [("0301", 48, 12), ("0304", D("20.8"), D("5.2"))]
    rows = fee_of(site, declared("a", "limits.NOx.t_year = 80\nlimits.NO2.t_year = 70", NOx=(100, None))).sources
    assert [(row.norm_t, row.norm_basis) for row in rows] == [(70, []), (D("20.8"), ["nox"])]


def test_missing_hours_mark_every_sum_and_no_data_has_no_price(site):
    with_stack(site, ONE_DAY + "limits.SO2.t_year = 10", hours=12)
    fee = year_fee(site.queries, 2026)
    assert (fee.sources[0].fee_rub, fee.sources[0].lacks) == (D("34.04"), ["hours"])
    assert not (fee.total.complete or fee.substances[0].complete or fee.projection.complete)
    assert [row.complete for row in fee.advances if row.method == "actual"] == [False] * 4
    assert "true fee is higher: boiler (0330)" in warned(fee)
    site.edit(plant_text())
    assert year_fee(site.queries, 2025).total.fee_rub is None


def test_the_projection_and_the_advances(site):
    site.set_time(T0 + DAY)
    limits = "limits.SO2 = { t_year = 100, temporary = { t_year = 120, to = 2027-01-01 } }"
    before = "[fee.years.2025]\ndeclared_rub = 1000.02"
    with_stack(site, f"[sources.boiler]\nin_service_from = 2026-03-02\n{limits}\n{before}")
    fee = year_fee(site.queries)
    assert (fee.total.fee_rub, fee.total.ongoing) == (D("68.08"), True)
    # 305 days of 0.864 t: 100 t × 78.8, 20 t × 25 × 78.8, and 143.52 t × 100 × 78.8.
    assert float(fee.projected_sources[0].total_t) == approx(263.52) and fee.projection.fee_rub == D("1178217.60")
    assert amounts(fee, "last_year") == ["250.01"] * 3 + ["1177467.57"]
    assert amounts(fee, "permitted") == ["11820.00"] * 3 + ["1142757.60"]
    # By the quarters' ends: 30, 121 and 213 days, or 25.92, 104.544 and 184.032 t.
    assert amounts(fee, "actual") == ["2042.50", "14789.18", "535020.48", "626365.44"]
    assert [str(row.due) for row in fee.advances[:4]] == ["2026-04-20", "2026-07-20", "2026-10-20", "2027-03-01"]


def test_last_years_fee_is_calculated_where_it_is_not_given(site):
    site.set_time(ms("2027-02-01T00:00+03:00"))
    fee = fee_of(site, source("a", 100, "{ t_year = 200 }", "c0301"))
    # 100 t × 209.59 × 1.045 is 21902.155.
    assert amounts(fee, "last_year") == ["5475.54"] * 3 + ["5473.38"] and fee.projection is None
    fee = fee_of(site, declared("a", "first_year = 2026", SO2=(1, None)))
    assert amounts(fee, "last_year") == amounts(fee, "permitted") == [None] * 4 and "declared_rub" in warned(fee)


def test_two_channels_with_one_code_are_one_row(site):
    channel = '{ unit = "mg/m3", gas = "dry", conditions = "normal" }'
    site.edit(
        plant_text(f'ash = {channel}\ngrit = {channel}\n{ONE_DAY}[substances]\nash.code = "2908"\ngrit.code = 2908')
    )
    site.take(Frames.of(T0 + HOUR * np.arange(24), HOUR, {"SO2": 100.0, "ash": 10.0, "grit": 40.0, "running": 1.0}))
    found = [(row.code, row.total_t) for row in year_fee(site.queries).sources]
    assert found == [("0330", D("0.864")), ("2908", D("0.432"))]


def test_a_stacks_days_before_its_permit_are_excess_even_after_it_is_taken_out_of_the_file(site):
    dates = "[sources.boiler]\nin_service_from = 2026-03-02\nin_service_to = 2026-03-04\n"
    with_stack(site, dates + "limits.330 = { t_year = 365, from = 2026-03-03, to = 2026-03-12 }", hours=72)
    for _ in range(2):
        (row,) = year_fee(site.queries).sources
        assert (row.norm_t, row.within_t, row.excess_t, row.complete) == (10, D("1.728"), D("0.864"), True)
        site.edit(plant_text(sources=()).replace("[site]", "[site]\ncategory = 1"))


def test_the_limits_of_a_channels_two_names_do_not_add_up(site):
    channel = '{ unit = "mg/m3", gas = "dry", conditions = "normal" }'
    text = f"grit = {channel}\n[sources.boiler]\nin_service_from = 2026-03-02\nin_service_to = 2026-03-03\n"
    text += "limits = { grit = { t_year = 0.365, g_s = 2 }, ash = { t_year = 0.73, g_s = 5, to = 2026-03-02 } }\n"
    text += f"earlier = [{{ before = 2026-03-03, reason = 'new', channels = {{ grit = false, ash = {channel} }} }}]\n"
    site.edit(plant_text(text + "[substances]\nash.code = 2908\ngrit.code = 2908"))
    for start_ms, dust in ((T0, {"ash": 40.0}), (T0 + DAY, {"grit": 30.0})):
        site.take(Frames.of(start_ms + HOUR * np.arange(24), HOUR, {"SO2": 100.0, "running": 1.0, **dust}))
    # 61 days of 0.002 t, and 304 days of 0.001 t.
    assert year_fee(site.queries).sources[1].norm_t == D("0.426")
    rows = pek_table(SiteYear.read(site.queries, 2026)).rows[1:]
    assert [(row.limit_g_s, row.actual_g_s, row.exceedances) for row in rows] == [(5, 4, 0), (2, 3, 1)]


def test_a_sites_limit_with_no_tonnes_is_named_and_is_in_the_advance(site):
    fee = fee_of(site, source("a", 1, "{ t_year = 10 }") + "[limits.CO]\nt_year = 100\n[limits.NOx]\ng_s = 1")
    # A quarter of 10 t × 78.8 and 100 t × 3.3.
    assert amounts(fee, "permitted")[0] == "279.50" and "no source has tonnes: 0337." in warned(fee)
    assert "may not be what was declared" in warned(fee)


def test_a_stacks_pm10_beside_its_dust_is_named(site):
    channel = '{ unit = "mg/m3", gas = "dry", conditions = "normal" }'
    site.edit(plant_text(f"dust = {channel}\nfine = {channel}\n{ONE_DAY}[substances]\nfine.code = '0008'"))
    site.take(Frames.of(T0 + HOUR * np.arange(24), HOUR, {"SO2": 100.0, "dust": 40.0, "fine": 10.0, "running": 1.0}))
    assert "same dust twice: boiler (2902, 0008)" in warned(year_fee(site.queries))
