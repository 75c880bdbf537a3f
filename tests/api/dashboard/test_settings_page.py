"""The settings page in Chromium, in Russian. 500 mg/m³ at 10 m/s in 2 m² is 0.864 t a day."""

from playwright.sync_api import expect
from pytest import approx

from aiskv.api.backend import Backend
from aiskv.plant import load as load_file
from tests.changes import DUCT, MG, load, plant, tonnes

DEVICE = """
[devices.plc]  # in the cabinet
protocol = "opcua"
url = "opc.tcp://127.0.0.1:1"
user = "SECRET"
password = { env = "SECRET" }
allow_clear_password = true
"""


def test_an_engineer_edits_saves_and_brings_back(site, visit, apart):
    text = plant("area_m2 = 4.0  # by the drawing", SO2=MG, **DUCT, more=DEVICE).replace("plc", "PLC")
    load(site.edit(text), 1, 3, SO2=500, velocity=10)
    backend = Backend(site.archive, site.clock, site.plant_file, apart=apart)
    page = visit(backend, "settings?at=sources/boiler", role="engineer", language="ru", refusals=[409])

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def save(answer, shown):
        page.get_by_text(answer, exact=True).click()
        page.locator("dialog").get_by_label("Основание").fill("Обмер")
        press("Показать изменение")
        expect(page.locator(".preview")).to_contain_text(shown)
        press("Сохранить")
        expect(page.locator("dialog")).to_have_count(0)

    area = page.get_by_label("Площадь сечения")
    area.fill("два")
    expect(area).to_have_accessible_description("Нужно число, например 7,5.")
    area.fill("2,0")
    page.get_by_label("Вещество или код").fill("SO2")
    press("Добавить: Нормативы")
    page.get_by_label("Выброс, г/с", exact=True).fill("9,5")

    page.get_by_role("link", name="Устройства").click()
    page.get_by_role("link", name="PLC").click()
    expect(page.get_by_label("Адрес сервера")).to_be_disabled()
    press("Добавить: Правила состояния")
    page.get_by_label("Узел").fill("ns=2;i=7")
    # A check that came after the file's edit below would have the page read anew under the next step.
    with page.expect_response(lambda got: got.url.endswith("check") and "[0,3]" in got.request.post_data):
        page.get_by_role("group", name="Отказ").get_by_label("Установлен любой из битов").fill("0, 3")
    assert "SECRET" not in page.content()

    site.path.write_text(text.replace("[site]", '[site]\nname = "Север"'), encoding="utf-8")
    page.get_by_label("Тайм-аут запроса").fill("1,5 с")
    expect(page.get_by_text("Настройки изменил кто-то другой")).to_be_visible()
    expect(page.locator(".notice")).to_contain_text("Название: Север")
    press("Сохранить…")
    expect(page.locator(".difference")).to_contain_text("Площадь сечения, м²42")
    save("Ошибка в настройках", "−1,728")

    saved = load_file(site.path)
    assert "area_m2 = 2  # by the drawing" in saved.text and saved.plant.site.name == "Север"
    device = saved.plant.devices["PLC"]
    assert (device.timeout, device.status[0].fault.bits, device.password.env) == (1500, (0, 3), "SECRET")
    assert [limit.value for limit in saved.spec("boiler").limits] == [9.5] and tonnes(site) == approx(2 * 0.864)

    page.get_by_role("link", name="Версии").click()
    page.get_by_role("button", name="Вернуть…").last.click()
    save("Ошибка в настройках", "+1,728")
    assert load_file(site.path).data == site.plant_file.data and tonnes(site) == approx(4 * 0.864)
    expect(page.locator("tbody tr")).to_have_count(4)
