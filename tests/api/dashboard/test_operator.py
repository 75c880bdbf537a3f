"""Several pens and the alarm's sound, in a real browser. 10 mg/m³ is 1 g/s."""

import re

from playwright.sync_api import expect

from aiskv.api.backend import Backend
from tests.api.fed import Fed
from tests.daemons import polled_text
from tests.plants import HOUR, T0, plant_text, steady

TWO_STACKS = """
[sources.kiln]
in_service_from = 2026-03-02
limits.SO2.g_s = 20.0

[[sources.boiler.earlier]]
before = 2026-03-02T00:40:00
reason = "Другой анализатор"
channels.SO2 = { unit = "ppm", gas = "dry" }
"""
# Playwright's own calls can count as a touch, so this blocks sound as a browser does: until the page is clicked.
LISTENER = """
window.loops = new Set();
let touched = false;
addEventListener("pointerdown", () => { touched = true; }, { capture: true });
function get() { return this.resumed ? "running" : "suspended"; }
Object.defineProperty(BaseAudioContext.prototype, "state", { get });
AudioContext.prototype.resume = function () { this.resumed = touched; };
AudioBufferSourceNode.prototype.start = function () { if (this.loop) loops.add(this); };
AudioBufferSourceNode.prototype.stop = function () { loops.delete(this); };
"""
HEARD = "() => [...loops].map(({ buffer }) => [buffer.duration, buffer.getChannelData(0).some((one) => one > 0.4)])"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_pens_get_a_lane_for_each_unit_and_are_saved_and_exported(visit, site):
    site.set_time(T0 + 2 * HOUR + 10_000)
    site.edit(plant_text(TWO_STACKS, sources=("boiler", "kiln"))).take(steady(T0, [10, 10, 10, 40, 10, 10]))
    site.take(steady(T0, [1, 2, None, 4, 5, 6]), "kiln")
    where = f"source?id=boiler&of=SO2&span={2 * HOUR}&to={T0 + 2 * HOUR}"
    page = visit(Backend(site.archive, site.clock, site.plant_file), where, role="operator", language="ru")
    for source, quantity in (("kiln", "SO₂"), ("boiler", "SO₂ (показание)")):
        button(page, "Добавить перо").click()
        page.get_by_role("dialog").get_by_label("Источник").select_option(source)
        expect(button(page, "Добавить на график")).to_be_enabled(enabled=source == "kiln")
        expect(page.locator("dialog [aria-busy=true]")).to_have_count(0)
        page.get_by_role("dialog").get_by_label("Величина").select_option(label=quantity)
        button(page, "Добавить на график").click()
    lanes = ["1boiler · SO₂ · Выброс · г/с2kiln · SO₂ · Выброс · г/с", "3boiler · SO₂ · Показание · ppm → мг/м³"]
    expect(page.locator(".lane .pens")).to_have_text(lanes)
    edges = "[...document.querySelectorAll('.u-over')].map((lane) => `${lane.offsetLeft} ${lane.offsetWidth}`)"
    page.wait_for_function(f"() => new Set({edges}).size === 1")
    area = page.locator(".u-over").last
    area.hover(position={"x": area.bounding_box()["width"] * 70.5 / 120, "y": 20})
    expect(page.locator(".tooltip:visible strong")).to_have_text(
        ["40,000 г/с", "4,000 г/с", "400,000 мг/м³", "40,000 г/с", "4,000 г/с"]
    )
    area.hover(position={"x": area.bounding_box()["width"] * 10.5 / 120, "y": 20})
    expect(page.locator(".tooltip:visible strong").nth(2)).to_have_text("100,000 ppm")
    with page.expect_download() as download:
        button(page, "CSV").click()
    text = download.value.path().read_text(encoding="utf-8-sig")
    assert "02.03.2026 01:00:00;02.03.2026 01:20:00;UTC+03:00;без прореживания;40,000;4,000" in text

    button(page, "Наборы").click()
    page.get_by_label("Название набора").fill("Две трубы")
    button(page, "Сохранить набор").click()
    button(page, "Убрать перо: boiler · SO₂ · Выброс").click()
    expect(page.locator(".lane .pens").first).to_have_text("1kiln · SO₂ · Выброс · г/с")
    button(page, "Неделя").click()
    expect(page.locator("main .notice")).to_contain_text("не длиннее 6 ч")
    button(page, "Наборы").click()
    page.get_by_role("link", name="Две трубы").click()
    expect(page.locator(".lane .pens")).to_have_text(lanes)

    page.get_by_role("link", name="Нормативы").click()
    # Five intervals of six.
    expect(page.locator("td:has(.badge.warning)")).to_have_text("Превышений не выявлено оценено 83,3 % времени работы")
    days = page.evaluate(
        """async () => {
            const { ticks } = await import('/static/dashboard/time.js');
            const noon = (month, day) => Date.parse(`2026-${month}-0${day}T12:00+03:00`);
            return ['03', '05'].map((month) => [...ticks(noon(month, 1), noon(month, 3), 2).values()][0]);
        }"""
    )
    assert [day.split() for day in days] == [["2", "мар."], ["2", "мая"]]


def test_an_alarm_sounds_on_any_page_until_it_is_acknowledged_and_so_does_a_lost_link(visit, site):
    def hears(seconds):
        """A signal is known by how often it repeats."""
        page.wait_for_function(f"() => JSON.stringify(({HEARD})()) === '{f'[[{seconds},true]]' if seconds else '[]'}'")

    more = "[sources.boiler]\nin_service_from = 2026-03-02\nlimits.SO2.g_s = 20.0"
    with Fed(site, polled_text(more, "[alarms]\nraise_after = '1s'"), T0) as fed:
        fed.feed([30] * 3)
        fed.feed([30] * 3)
        (alarm,) = fed.daemon.alarms()
        every = {"alarm": 2, "warning": 4}[alarm.severity]
        backend = Backend(site.archive, site.clock, site.plant_file, fed.daemon)
        page = visit(backend, "system", role="operator", language="ru", refusals=[401, 502])
        button(page, "Звук тревог").click()
        page.add_init_script(LISTENER)
        page.reload()
        expect(button(page, "Звук тревог")).to_have_attribute("aria-pressed", "true")
        expect(page.locator(".top")).to_contain_text("Браузер заблокировал звук тревог.")
        button(page, "Звук тревог").click()
        expect(page.locator(".top")).to_contain_text("Сигнал звучит до квитирования тревоги.")
        hears(every)

        page.get_by_role("link", name="Тревоги и события").click()
        button(page, "Квитировать").click()
        page.keyboard.press("Enter")
        hears(None)

        for _ in range(2):
            page.route("**/overview?*", lambda route: route.fulfill(status=502))
            page.clock.fast_forward(9000)
            hears(3)
            button(page, "Заглушить").click()
            hears(None)
            page.unroute_all()
            expect(page).not_to_have_title(re.compile("^НЕТ СВЯЗИ"))

        page.context.clear_cookies()
        page.clock.fast_forward(2000)
        hears(3)
        page.get_by_label("Имя").click()
        hears(None)
