"""The operator's flows, in a real browser. The stack gives 100 m³/s, so 10 mg/m³ is 1 g/s."""

import re

import pytest
from playwright.sync_api import expect

from aiskv.accounts.models import Role
from aiskv.api.backend import Backend
from aiskv.calc.frames import Quality
from aiskv.calc.rounding import round_result
from aiskv.proof.signatures import own_key
from tests.api.dashboard.conftest import english_words
from tests.api.fed import Fed
from tests.daemons import polled_text
from tests.logins import PASSWORD, managing
from tests.plants import DAY, HOUR, INTERVAL, T0, Site, plant_text, steady

MARKUP = "<img src=x onerror=alert(1)>"
PLANT = f"""
[sources.boiler]
name = "{MARKUP}"
in_service_from = 2026-03-02
limits.SO2 = {{ g_s = 20.0, t_year = 10.0 }}
"""
QAL3 = "qal3 = { zero = 0.0, span = 800.0, s_zero = 3.0, s_span = 8.0 }"


@pytest.fixture
def stored(site):
    """A site that is served without a daemon, at 02:00 on its first day: 10, 10, 10, 40, 10 and 10 g/s."""
    site.set_time(T0 + 2 * HOUR + 10_000)
    site.edit(plant_text(PLANT).replace('"normal" }', f'"normal", {QAL3} }}'))
    site.take(steady(T0, [10, 10, 10, 40, 10, 10]))
    return Backend(site.archive, site.clock, site.plant_file)


@pytest.fixture
def fed(site):
    with Fed(site, polled_text(PLANT, "[alarms]\nraise_after = '1s'"), T0) as fed:
        fed.backend = Backend(site.archive, site.clock, site.plant_file, fed.daemon)
        yield fed


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def turn_to(page, where):
    page.evaluate("where => { location.hash = '#/' + where }", where)


def test_the_overview_follows_the_stack_and_an_operator_acknowledges_its_alarm(visit, fed, site):
    fed.feed([12.3455] * 300)
    page = visit(fed.backend, role="operator", language="ru")
    card = page.get_by_role("region", name=MARKUP)
    expect(card.locator(".big")).to_have_text(["123,455", "12,346"])
    expect(page.locator(".clock")).to_contain_text(re.compile(r"00:05:\d\d02\.03\.2026 · UTC\+3"))
    expect(page.locator("header")).to_contain_text("Тревог нет")

    fed.feed([30] * 300)
    fed.feed([30] * 5)
    page.clock.fast_forward(2000)
    # (300 s × 12.3455 + 900 s × 30) / 1200 s, and (1200 s × 20 − 300 s × 12.3455 − 305 s × 30) / 595 s.
    expect(card).to_contain_text("прогноз 25,586 / 20 г/с")
    expect(card).to_contain_text("Идёт к превышениюдержите ниже 18,733 г/с")
    button(page, "Квитировать").click()
    page.get_by_label("Комментарий").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator(".alarms")).to_contain_text(f"квитирована: operator, 02.03.2026 00:10 · {MARKUP}")

    fed.feed([30], Quality.FAULT)
    page.clock.fast_forward(2000)
    expect(card.locator(".big")).to_have_text(["—", "—"])
    expect(card.locator(".flags")).to_have_text("неисправность")
    turn_to(page, "alarms")
    expect(page.locator("tbody tr").first).to_contain_text("Тревога квитирована")
    (event,) = site.events("alarm_acknowledged")
    assert (event.author, event.reason) == ("operator", MARKUP)


def test_a_hanging_link_stalled_polling_and_an_ended_session_are_each_unmistakable(visit, fed, site):
    fed.feed([10] * 3)
    managing(site).add("anna", Role.VIEWER, PASSWORD)
    page = visit(fed.backend, language="ru", refusals=[401])
    page.get_by_label("Имя").fill("anna")
    for password in ("not the password", PASSWORD):
        page.get_by_label("Пароль").fill(password)
        page.keyboard.press("Enter")
        expect(page.get_by_text("Неверное имя" if password != PASSWORD else "10,000").first).to_be_visible()

    held = []
    page.route("**/overview?*", lambda route: held.append(route))
    page.clock.fast_forward(9000)
    expect(page.locator(".banners")).to_contain_text("Нет связи с сервером. Показаны устаревшие данные на 02.03.2026")
    expect(page.locator(".big").first).to_have_css("text-decoration-line", "line-through")
    expect(page).to_have_title(re.compile("^НЕТ СВЯЗИ"))

    fed.clock.time_ms += 60_000
    page.unroute_all()
    page.clock.fast_forward(7000)
    expect(page.locator(".banners")).to_have_text("Опрос остановился: свежих показаний нет.")
    expect(page.locator(".big")).to_have_text(["—", "—"])

    page.context.clear_cookies()
    page.clock.fast_forward(2000)
    expect(page.get_by_text("Сеанс завершён")).to_be_visible()
    expect(page.locator(".big")).to_have_count(0)


def test_without_a_daemon_the_overview_shows_a_last_interval_above_its_limit(visit, stored, site):
    page = visit(stored, role="viewer")
    last = page.get_by_role("region", name=MARKUP).locator('[role=cell][data-label="Last interval"] .badge')
    expect(last).to_have_class("badge good")
    site.set_time(T0 + 2 * HOUR + INTERVAL + 10_000)
    site.take(steady(T0 + 2 * HOUR, [21]))
    page.reload()
    expect(last).to_have_class("badge alarm")


def test_a_site_s_limits_show_the_part_of_its_calculated_sources(visit, stored, site):
    declared = 'method = "declared"\nbasis = "A survey"\nsubstances.SO2 = { total_t = 2.0, max_g_s = 0.5 }'
    site.edit(f"{site.path.read_text()}[limits.SO2]\ng_s = 50.0\nt_year = 9.0\n[calculated.flare]\n{declared}")
    page = visit(Backend(site.archive, site.clock, site.plant_file), role="viewer")
    # The stack has given 90 g/s × 1200 s.
    expect(page.locator(".source").last).to_contain_text(re.compile(r"2\.108.*of which calculated: 2\.000 t"))
    turn_to(page, "permit")
    expect(page.locator("main")).to_contain_text("40.000 + 0.500 calculated")


def test_a_trend_zooms_to_frames_and_an_interval_opens_its_explanation(visit, stored):
    page = visit(stored, "source")
    page.get_by_role("button", name=re.compile("^2026-03-02: Measured")).click()
    expect(page.locator(".caption")).to_contain_text("2026-03-02 00:00 – 24:00")
    box = page.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.5 / 24, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 1.8 / 24, box["y"] + 50, steps=2)
    page.mouse.up()
    expect(page.locator(".legend").first).to_contain_text("Readings")

    page.locator(".u-over").click()
    expect(page.get_by_role("dialog")).to_contain_text("2026-03-02 01:00 – 01:20")
    expect(page.get_by_role("dialog")).to_contain_text("400 × 360000 / 3600000")
    expect(page.get_by_role("dialog").locator(".facts")).to_contain_text("Rate, g/s40.000Mass, g48 000.000")
    page.keyboard.press("Escape")

    page.go_back()
    expect(page.locator(".caption")).to_contain_text("00:00 – 24:00")
    page.mouse.move(0, 0)
    page.get_by_role("application").focus()
    for _ in range(4):
        page.keyboard.press("ArrowRight")
    expect(page.locator(".tooltip")).to_contain_text("Interval mean40.000 g/sAbove the limit")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("01:00 – 01:20")
    page.keyboard.press("Escape")
    button(page, "Рус").click()
    page.locator("tbody button").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("SO₂: выброс")


def test_a_mark_and_an_import_show_their_tonnes_before_they_change_anything(visit, stored, site):
    page = visit(stored, "corrections", role="engineer", language="ru", refusals=[422])
    button(page, "Отметить…").click()
    page.get_by_label("Отметить как").select_option("stopped")
    page.get_by_label("Начало").fill("2.3.2026 1:00")
    page.get_by_label("Конец").fill("02.03.2026 03:00")
    page.get_by_label("Основание").fill("Котёл стоял")
    button(page, "Показать изменение").click()
    expect(page.get_by_role("dialog")).to_contain_text("ещё не наступил")
    page.get_by_label("Конец").fill("02.03.2026 01:20")
    button(page, "Показать изменение").click()
    expect(page.locator(".preview td.number div")).to_have_text(["0,048", "0,000", "−0,048"])
    page.get_by_label("Конец").fill("02.03.2026 01:40")
    expect(button(page, "Сохранить отметку")).to_have_count(0)
    button(page, "Показать изменение").click()
    expect(page.locator(".preview")).to_contain_text("−0,060")
    assert site.rates() == [10, 10, 10, 40, 10, 10]
    button(page, "Сохранить отметку").click()
    expect(page.locator("main tbody tr").first).to_contain_text("02.03.2026 01:00 – 01:40")
    assert site.rates() == [10, 10, 10, 0, 0, 10]
    button(page, "Отозвать").click()
    page.get_by_label("Основание").fill("Ошибка")
    button(page, "Показать изменение").click()
    expect(page.locator(".preview")).to_contain_text("+0,060")
    button(page.get_by_role("dialog"), "Отозвать").click()
    expect(page.locator("tr.withdrawn")).to_be_visible()
    assert site.rates() == [10, 10, 10, 40, 10, 10]

    page.get_by_role("link", name="Импорт").click()
    rows = "".join(f"01.03.2026 23:{minute};250,0;1\n" for minute in range(40, 60))
    file = {"name": "журнал.csv", "mimeType": "text/csv", "buffer": f"TIME;SO2;RUNNING\n{rows}".encode()}
    page.get_by_label("Файл").set_input_files(file)
    button(page, "Показать изменение").click()
    expect(page.locator("form .preview")).to_contain_text("01.03.2026 23:40 – 24:00")
    expect(page.locator("form .preview")).to_contain_text("+0,030")
    assert english_words(page) == set()
    assert len(site.rates()) == 6
    button(page, "Загрузить файл").click()
    expect(page.get_by_text("Файл загружен.")).to_be_visible()
    assert site.rates()[:2] == [25, 10]


def test_an_engineer_recalculates_locks_and_changes_the_password(visit, stored, site):
    site.edit(site.plant_file.text.replace("360000", "720000"))
    backend = Backend(site.archive, site.clock, site.plant_file)
    page = visit(backend, "corrections", role="engineer", refusals=[401, 403])

    def preview(opener):
        button(page, opener).click()
        page.get_by_label("Start").fill("2026-03-02 01:00")
        page.get_by_label("End").fill("2026-03-02 01:20")
        page.get_by_label("Reason").fill("The flow was measured anew")
        button(page, "Show the change").click()

    preview("Recalculate…")
    # Twice the flow makes 40 g/s 80, for 1200 s.
    expect(page.locator(".preview td.number div")).to_have_text(["0.048", "0.096", "+0.048"])
    assert site.rates()[3] == 40
    button(page, "Recalculate").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert site.rates() == [10, 10, 10, 80, 10, 10]

    preview("Lock…")
    button(page, "Lock").click()
    expect(page.locator("main tbody tr").first).to_contain_text("2026-03-02 01:00 – 01:20")
    assert [event.author for event in site.events("lock")] == ["engineer"]

    page.locator("button.account").click()
    page.get_by_text("Change the password").click()
    page.get_by_label("New password").fill("another long password")
    page.get_by_label("Present password").fill("not the password")
    button(page, "Save").click()
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("password")
    page.get_by_label("Present password").fill(PASSWORD)
    button(page, "Save").click()
    expect(page.get_by_text("The password has been changed.")).to_be_visible()
    page.get_by_label("Name").fill("engineer")
    page.get_by_label("Password", exact=True).fill("another long password")
    page.keyboard.press("Enter")
    expect(button(page, "Recalculate…")).to_be_visible()


def test_an_operator_enters_a_check_and_downloads_a_report(visit, stored):
    page = visit(stored, "quality", role="operator")
    expect(button(page, "Record an adjustment…")).to_have_count(0)
    button(page, "Enter a check…").click()
    page.get_by_label("Zero reading").fill("12,5")
    page.get_by_label("Span reading").fill("801")
    button(page, "Save").click()
    # 12.5 − 0.501 × 3 is above the limit of 2.85 × 3.
    expect(page.locator("tr.chosen .badge")).to_have_text(["Drift up", "In control"])
    expect(page.locator(".plot canvas")).to_have_count(6)

    page.get_by_role("link", name="Reports").click()
    expect(page.locator("tbody strong")).to_have_text("0.108")
    with page.expect_download() as download:
        button(page, "CSV").click()
    assert "2026-03" in download.value.suggested_filename and b"0.108" in download.value.path().read_bytes()
    with page.expect_download(timeout=120_000) as download:
        button(page, "Evidence package").click()
    assert download.value.suggested_filename.endswith("-2026-03-evidence.zip")
    expect(page.locator(".fingerprint")).to_have_text(own_key(stored.plant_file)[0])
    page.get_by_role("link", name="Inventory").click()
    with page.expect_download() as download:
        button(page, "The year's workbook").click()
    assert download.value.suggested_filename == "inventory-2026-en.xlsx"


@pytest.mark.parametrize(("language", "size"), [("ru", (360, 740)), ("en", (1920, 1080))])
def test_a_viewer_sees_every_page_whole_and_no_control_that_changes_anything(visit, stored, site, language, size):
    site.edit(site.plant_file.text + '[method.substitution]\nrule = "none"').set_time(T0 + 5 * HOUR + 10_000)
    page = visit(Backend(site.archive, site.clock, site.plant_file), role="viewer", language=language, size=size)
    # 90 g/s × 1200 s, with the three hours since 02:00 missing.
    tonnes = {"ru": "≥ 0,108", "en": "≥ 0.108"}[language]
    shows = {
        "overview": tonnes,
        "source": tonnes,
        "alarms": MARKUP,
        "weather": "PDF",
        "permit": tonnes,
        "quality": "SO₂",
        "inventory": tonnes,
        "fee": tonnes,
        "returns": tonnes,
        "reports": tonnes,
        "corrections": "tester",
        "system": "SHA-256",
        "help": {"ru": "Памятка оператора", "en": "The operator's guide"}[language],
        "api": "/api/v1/sources/{source}/trend",
    }
    expect(page.locator("nav li a")).to_have_count(len(shows))
    for where, text in shows.items():
        turn_to(page, where)
        expect(page.locator("nav [aria-current]")).to_have_attribute("href", f"#/{where}")
        expect(page.locator("main")).to_contain_text(text)
        if text == tonnes:
            expect(page.locator(".incomplete").first).to_contain_text({"ru": "неполно", "en": "incomplete"}[language])
        expect(page.locator("[aria-busy=true], main .notice.alarm, main img")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0], where
        assert not re.search(r"undefined|NaN|\[object|\{[a-z]\}", page.locator("main").inner_text()), where
        assert set(page.locator("main button").filter(has_text="…").all_inner_texts()) <= {"Dates…", "Даты…"}
        assert (english_words(page) == set()) == (language == "ru"), (where, english_words(page))
    page.locator("summary").filter(has_text="/sources/{source}/trend").last.click()
    expect(page.locator("details[open]")).to_contain_text("calibration_s")


def test_each_site_of_a_shared_archive_is_shown_in_its_own_time(visit, stored, site, tmp_path):
    other = Site(
        tmp_path / "other", site.archive, polled_text(method="", site="south", zone="Asia/Omsk", sources=["kiln"])
    )
    other.take(steady(T0 - DAY, [7]), "kiln")
    page = visit(Backend(site.archive, site.clock, accounts=tmp_path / "accounts"))
    expect(page.locator(".source")).to_contain_text("Last interval: 2026-03-02 01:40 – 02:00")
    page.get_by_label("Site").select_option("south")
    expect(page.get_by_role("region", name="kiln")).to_contain_text(re.compile("No new intervals.*7.000"))
    expect(page.locator(".clock")).to_contain_text(re.compile(r"05:00:\d\d2026-03-02 · UTC\+6"))
    button(page, "Рус").click()
    expect(page.get_by_role("region", name="kiln")).to_contain_text("01.03.2026 03:00 – 03:20")


def test_numbers_round_as_the_standard_says_and_times_follow_a_change_of_clocks(visit, stored):
    page = visit(stored, "system")
    expect(page.locator("nav")).to_be_visible()
    values = [2.6745, 1.0005, 0.0456, 0.00049, 0.00096, 0.00095, 0.001, 0.0, -2.6745, 1e-9, 999.9995, 123456789.0005]
    values += [n * INTERVAL / 7e6 + 0.0005 for n in range(200)]
    shown = page.evaluate(
        "async all => all.map((await import('/static/dashboard/numbers.js')).result)", [*values, None]
    )
    assert [text.replace("\xa0", "").replace("−", "-") for text in shown[:-1]] == [
        f"{round_result(v):f}" for v in values
    ]
    assert shown[-1] == "—"
    labels = page.evaluate(
        """async () => {
            const time = await import('/static/dashboard/time.js');
            time.setSiteTime('Europe/Berlin', '2026-01-15T12:00:00+01:00');
            const ticks = time.ticks(Date.parse('2026-03-29T00:00Z'), Date.parse('2026-03-29T02:00Z'), 2);
            const labels = [...ticks].map(([ms, label]) => `${time.iso(ms).slice(11, 16)} ${label}`);
            return [labels, time.typedTime('31.02.2026')];
        }"""
    )
    assert labels == [["00:00 01:00", "01:00 03:00", "02:00 04:00"], None]
