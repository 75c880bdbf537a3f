"""What the pages tell a person who has only the browser, in Russian."""

import re

from playwright.sync_api import expect

from aiskv.api.backend import Backend
from tests.changes import DUCT, MG, load, plant


def opened(site, visit, where, refusals=()):
    site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT))
    backend = Backend(site.archive, site.clock, site.plant_file)
    return visit(backend, where, role="engineer", language="ru", refusals=refusals)


def test_messages_name_fields_and_not_the_keys_of_the_plant_file(site, visit):
    page = opened(site, visit, "settings?at=sources/boiler")
    page.get_by_label("Вещество или код").fill("SO2")
    page.keyboard.press("Enter")
    expect(page.locator(".key-message.alarm")).to_have_text(
        "Норматив не задан. Укажите «Выброс, г/с», «Концентрация, мг/м³» или «Валовый выброс, т/год»."
    )
    worded = "async (text) => (await import('/static/dashboard/words.js')).withTitles(text)"
    assert page.evaluate(worded, "до даты `in_service_from`.") == "до даты «Под контролем с»."
    assert page.evaluate(worded, "в «Объект» (`[site] category`).") == "в «Объект»."
    as_typed = 'no_data = [1], "time_column", no_data.csv, sources.a.area_m2, g_s: 1, my_stack'
    assert page.evaluate(worded, as_typed) == as_typed


def test_a_file_with_unknown_columns_leads_to_the_button_and_a_long_wait_is_said(site, visit, tmp_path):
    (path := tmp_path / "1.csv").write_text("Время;Кан.1\n02.03.2026 00:00;1\n02.03.2026 00:20;2\n", encoding="cp1251")
    page = opened(site, visit, "import", refusals=[400, 409, 422])
    page.get_by_label("Файл").first.set_input_files(path)
    held = []
    page.route("**/import?*", lambda route: held.append(route))
    page.get_by_role("button", name="Показать изменение").click()
    waiting = page.locator("form[aria-busy=true]").evaluate("(form) => getComputedStyle(form, '::after').content")
    assert "Выполняется…" in waiting
    while not held:
        page.wait_for_timeout(10)
    held[0].continue_()
    expect(page.locator(".trouble strong")).to_contain_text("Нажмите «Указать столбцы…»")
    page.get_by_role("button", name="Указать столбцы…").click()
    expect(page.get_by_label("Столбец 2: Кан.1")).to_be_visible()
    expect(page.locator(".trouble strong")).to_have_count(0)


def test_the_header_follows_the_name_of_the_site(site, visit):
    page = opened(site, visit, "overview")
    expect(page.locator("header .site")).to_have_text("north")
    renamed = page.request.get(page.url.split("#")[0] + "api/v1/overview").json() | {"name": "Север"}
    page.route("**/overview*", lambda route: route.fulfill(json=renamed))
    expect(page.locator("header .site")).to_have_text("Север")


def test_the_fee_names_its_factors_and_the_place_of_a_missing_setting(site, visit):
    load(
        site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT, more="[fee.years.2026]\nk_index = 1.5")),
        1,
        2,
        SO2=500,
        velocity=10,
    )
    page = visit(Backend(site.archive, site.clock, site.plant_file), "fee?year=2026", role="viewer", language="ru")
    expect(page.locator("main")).to_contain_text("Ставка умножается на коэффициенты: за индексацию 1,5.")
    expect(page.locator("main")).to_contain_text("Задайте её, от 1 до 4, в разделе «Настройки › Объект».")


def test_a_lock_is_offered_for_the_last_month_and_its_last_day_is_not_left_out(site, visit):
    page = opened(site, visit, "corrections")
    page.get_by_role("button", name="Закрыть период…").click()
    expect(page.get_by_label("Начало")).to_have_value(re.compile(r"01\.05\.2026\s00:00"))
    expect(page.get_by_label("Конец")).to_have_value(re.compile(r"01\.06\.2026\s00:00"))
    page.get_by_label("Конец").fill("31.05.2026")
    page.get_by_label("Основание").fill("Отчёт сдан")
    page.get_by_role("button", name="Показать изменение").click()
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("24:00, если этот день входит в период")
    page.get_by_label("Конец").fill("31.05.2026 24:00")
    page.get_by_role("button", name="Показать изменение").click()
    page.get_by_role("button", name="Закрыть период", exact=True).click()
    expect(page.locator("main tbody tr").first).to_contain_text(re.compile(r"01\.05\.2026.*01\.06\.2026\s00:00"))
