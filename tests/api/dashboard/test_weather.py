from playwright.sync_api import expect

from aiskv.api.backend import Backend
from tests.plants import HOUR, T0, plant_text, steady
from tests.weather.test_weather import PERMIT, measure


def test_an_operator_enters_a_warning_prolongs_it_and_sees_measured_against_planned(visit, site):
    site.edit(plant_text(PERMIT + measure(1, 20))).take(steady(T0, [10, 26, 12]))
    site.set_time(T0 + HOUR + 60_000)
    page = visit(Backend(site.archive, site.clock, site.plant_file), "weather", role="operator", language="ru")
    page.get_by_role("button", name="Внести предупреждение").click()
    page.get_by_label("Степень НМУ").select_option("1")
    page.get_by_label("Начало").fill("02.03.2026 00:00")
    page.get_by_label("Окончание").fill("02.03.2026 00:40")
    page.get_by_role("button", name="Сохранить").click()
    expect(page.locator("tbody tr")).to_contain_text("18,000")

    page.get_by_role("button", name="Изменить предупреждение").click()
    page.get_by_label("Окончание").fill("02.03.2026 06:00")
    page.get_by_label("Основание").fill("Продлено")
    page.get_by_role("button", name="Сохранить").click()
    expect(page.locator("tbody tr")).to_contain_text("16,000")
    expect(page.locator("tbody tr")).to_contain_text("выше плана 0,3 ч")
    expect(page.get_by_role("button", name="Отозвать")).to_have_count(0)
    with page.expect_download() as saved:
        page.get_by_role("button", name="Отчёт, PDF").click()
    assert saved.value.suggested_filename == "north-nmu-1-ru.pdf"
    expect(page.locator(".toast")).to_contain_text("north-nmu-1-ru.pdf")
    page.clock.fast_forward(5000)

    page.get_by_role("link", name="Обзор").click()
    expect(page.locator("main .notice.warning").first).to_contain_text("НМУ, 1-я степень, до 02.03.2026")
