from pytest import approx

from aiskv.inventory.returns.pek import pek_table
from aiskv.inventory.site_year import SiteYear
from tests.inventories import declared, year_of
from tests.plants import DAY, T0, steady

STACK = """
[sources.boiler]
in_service_from = 2026-03-02
in_service_to = 2026-03-03
limits.SO2 = [{ g_s = 20, to = 2026-03-02 }, { g_s = 9, from = 2026-03-03, temporary = { g_s = 16, to = 2027-01-01 } }]
[inventory.stacks.boiler]
number = 1
shop = "Котельная"
shop_number = 2
"""


def test_the_highest_valid_interval_and_the_exceedances_under_each_limit(site):
    year_of(site, STACK + declared("vent", "limits.CO.g_s = 2", CO=(1, 3), c0123=(1, None)), stack=True)
    site.take(steady(T0, [5, 25, 30, 5, 22] + [5] * 67))
    site.take(steady(T0 + DAY, [8, 12, 12, None] + [8] * 68))
    table = pek_table(SiteYear.read(site.queries, 2026))
    one, two, above, unknown = table.rows
    assert (one.shop_number, one.shop, one.source_number, one.code) == ("2", "Котельная", "0001", "0330")
    assert (one.limit_g_s, one.actual_g_s, one.ratio, one.exceedances) == approx((20, 30, 1.5, 2)) and one.complete
    assert (two.limit_g_s, two.actual_g_s, two.ratio, two.exceedances) == approx((16, 12, 0.75, 0))
    assert [f"{row.sampled:%d %H:%M}" for row in (one, two)] == ["02 00:40", "03 00:20"]
    assert "0.3 h without valid data" in two.note and "temporary" in two.note and not two.complete
    assert (above.ratio, above.sampled, above.exceedances) == (1.5, None, None) and "above the limit" in above.note
    assert (unknown.actual_g_s, unknown.limit_g_s, unknown.complete) == (None, None, False)
    assert "No shop or no number: vent." in table.warnings[0].message
