"""axe-core over every page that the dashboard has, in both themes."""

from playwright.sync_api import expect

from aiskv.api.backend import Backend
from tests.api.dashboard.axe import needs_axe, serious_findings
from tests.api.fed import Fed
from tests.daemons import polled_text
from tests.plants import HOUR, T0, steady

PLANT = """
[sources.boiler]
in_service_from = 2026-03-02
limits.SO2 = { g_s = 20.0, t_year = 10.0 }
[alarms]
raise_after = "1s"
"""
QAL3 = "qal3 = { zero = 0.0, span = 800.0, s_zero = 3.0, s_span = 8.0 }"
PAGES = """async () => {
    const { groups } = await import("/static/dashboard/routes.js");
    return groups().flatMap((group) => group.pages.map((page) => page.name));
}"""
WITHIN_PAGES = ["settings?at=sources/boiler", "settings?at=sources/boiler/channels/SO2", "settings?at=devices/analyser"]


@needs_axe
def test_no_page_has_a_serious_finding(visit, site):
    text = polled_text(PLANT, method="").replace('"normal", read', f'"normal", {QAL3}, read')
    site.edit(text).take(steady(T0, [10, 10, 10, 40, 10, 10]))
    with Fed(site, text, T0 + 2 * HOUR) as fed:
        fed.feed([30] * 300)
        # The page may ask for the overview between the end of its session and its reload.
        page = visit(Backend(site.archive, site.clock, site.plant_file, fed.daemon), role="engineer", refusals=[401])
        expect(page.locator("nav")).to_be_visible()
        found = {}
        for where in [*page.evaluate(PAGES), *WITHIN_PAGES]:
            page.evaluate(
                "where => { document.querySelector('main').replaceChildren(); location.hash = where }", f"#/{where}"
            )
            expect(page.locator("main h1")).to_be_visible()
            expect(page.locator("main [aria-busy=true]")).to_have_count(0)
            # The menu and the header are the same on every page.
            found[where] = serious_findings(page, "main" if found else "html")
        page.context.clear_cookies()
        page.reload()
        expect(page.get_by_label("Password")).to_be_visible()
        found["login"] = serious_findings(page)
    assert {"overview", "settings", "add-instrument"} < found.keys()
    assert {where: own for where, own in found.items() if own} == {}
