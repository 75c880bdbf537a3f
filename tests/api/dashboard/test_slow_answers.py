"""What a user does while an answer is on its way is either kept or not possible."""

from contextlib import contextmanager

from playwright.sync_api import expect

from aiskv.api.backend import Backend
from aiskv.i18n import message
from aiskv.storage.stored import Event
from tests.changes import DUCT, MG, plant
from tests.plants import T0


@contextmanager
def held(page, address):
    """Requests to this address are answered only at the end."""
    routes, is_held = [], True
    page.route(address, lambda route: routes.append(route) if is_held else route.continue_())
    yield
    while not routes:
        page.wait_for_timeout(10)
    is_held = False
    for route in routes:
        route.continue_()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_settings_cannot_be_edited_while_they_are_checked_for_a_save_or_read_anew(site, visit):
    site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT))
    page = visit(Backend(site.archive, site.clock, site.plant_file), "settings?at=sources/boiler", role="engineer")
    area, dialog = page.locator("[name='sources.boiler.area_m2']"), page.get_by_role("dialog")
    area.fill("2")
    with held(page, "**/settings/check"):
        button(page, "Save…").click()
        expect(dialog).to_contain_text("Loading…")
    dialog.get_by_text("The settings were wrong").click()
    dialog.get_by_label("Reason").fill("Measured anew")
    with held(page, "**/settings/preview"):
        button(page, "Show the change").click()
        expect(button(page, "Show the change")).to_be_disabled()
    expect(button(page, "Save")).to_be_enabled()

    def with_news(route):
        answer = route.fetch().json()
        route.fulfill(json=answer | {"warnings": ["One interval is left.", *answer["warnings"]]})

    page.route("**/v1/settings", with_news, times=1)
    button(page, "Save").click()
    expect(dialog.locator(".notice")).to_have_text(["One interval is left."])
    with held(page, "**/v1/settings"):
        page.keyboard.press("Escape")
        expect(area).to_be_disabled()
        assert not area.evaluate("(field) => { field.focus(); return document.activeElement === field }")
    expect(area).to_be_enabled()
    expect(area).to_have_value("2")


def test_two_presses_before_the_answer_turn_one_page_of_the_log(site, visit):
    with site.record.transaction() as transaction:
        transaction.writer.add_events([Event(T0 + n, "daemon_stopped", message("daemon.stopped")) for n in range(60)])
    page = visit(Backend(site.archive, site.clock, site.plant_file), "alarms", role="viewer")
    expect(page.locator("tbody tr")).to_have_count(50)
    with held(page, "**/events?*cursor=*"):
        button(page, "Older").dblclick()
    expect(button(page, "Older")).to_be_disabled()
    button(page, "Newer").click()
    expect(page.locator("tbody tr")).to_have_count(50)
