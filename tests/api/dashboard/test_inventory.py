"""An ecologist with no shell, on a site that has no inventory yet."""

from playwright.sync_api import expect

from aiskv.api.backend import Backend
from tests.inventory.form.test_saving import ROOM, Here
from tests.inventory.forms import cell, opened, saved, sources

RUNOFF = "Поверхностный сток"


def test_the_workbook_is_downloaded_filled_in_fixed_and_saved_and_its_year_is_locked(visit, site):
    backend = Backend(site.archive, site.clock, site.plant_file, apart=Here(), reporter=Here())
    page = visit(backend, "inventory", role="engineer", language="ru")

    def press(name):
        page.get_by_role("button", name=name, exact=True).last.click()

    def show(book):
        page.locator("[name=file]").set_input_files({"name": "книга.xlsx", "mimeType": "", "buffer": saved(book)})
        press("Показать изменение")

    page.get_by_role("link", name="Исходные данные и версии").click()
    with page.expect_download() as download:
        press("Книга для заполнения")
    book = opened(download.value.path().read_bytes(), ROOM, RUNOFF)
    book[ROOM]["A4"], book[RUNOFF]["A4"] = "насосная", "сток"
    (hours := cell(book[ROOM], 4, "Время работы, ч/год")).value = "много"
    page.locator("[name=reason]").fill("Первая инвентаризация")
    show(book)
    expect(page.locator(".preview tbody")).to_contain_text("H4")
    hours.value = "2 100"
    show(book)
    expect(page.locator(".preview tr", has_text="Бензол").first).to_contain_text("+0,00378")
    press("Сохранить инвентаризацию")
    expect(page.get_by_text("Сохранено как версия 1.")).to_be_visible()
    assert sources(site)["насосная"]["hours"] == 2100

    press("Закрыть год")
    page.locator("dialog [name=reason]").fill("Отчёт сдан")
    press("Показать изменение")
    page.locator("dialog .preview .empty").wait_for()
    page.locator("dialog button.primary").click()
    page.get_by_role("link", name="2025", exact=True).click()
    expect(page.locator(".notice.good")).to_contain_text("2025 год закрыт с версией 1.")
    press("Прочее")
    expect(page.locator("tr", has_text="Поверхностный сток, всего")).to_contain_text("29\u00a0921,")
    # The notice with the downloaded file's English name goes.
    page.clock.fast_forward(5000)
