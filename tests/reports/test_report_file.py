import hashlib
import io
import re
import subprocess
import sys
import zipfile
from datetime import date, datetime

import pytest
from pypdf import PdfReader
from pytest import approx

from aiskv.record import corrections, software
from aiskv.record.record import Cause
from aiskv.reports.gather import gather
from aiskv.reports.pdf import document
from aiskv.reports.report_file import make
from tests.plants import DAY, HOUR, T0, plant_text, steady
from tests.reports.filed import NAME, PLANT, csv_table, fill, hourly, lines, made, pages, records, sheets, text_of

FORMS = ("pdf", "xlsx", "csv")
BOILER = f"{NAME} (boiler)"


@pytest.mark.parametrize("form", FORMS)
def test_every_format_says_whose_it_is_and_what_made_it(march, form):
    text = text_of(made(march, "2026-03", form), form)
    for fact in (
        "Emissions report for March 2026",
        "from 2026-03-01 00:00 to 2026-04-01 00:00",
        "Europe/Moscow (UTC+03:00)",
        "2026-06-10 00:00 UTC+03:00",
        BOILER,
        "not locked",
        software.checksum(),
        march.queries.site_row().head,
        f"version 1, SHA-256 {march.plant_file.digest}",
        f"The totals are incomplete ({BOILER})",
        "Source 0002 is in service only from 2026-03-02 until 2026-03-02",
        "Measured sources only",
        "weighted by time over the valid intervals",
        "Limits in g/s and mg/m³: exceeded 1,",
    ):
        assert fact in text
    assert "is not over" not in text
    assert "The event log has other exceedances" not in text


@pytest.mark.parametrize("form", FORMS)
def test_a_russian_report_has_no_english_words_or_dates(march, form):
    text = text_of(made(march, "2026-Q1", form, "ru"), form)
    assert "Отчёт о выбросах за I квартал 2026 г." in text
    assert "с 01.01.2026 00:00 до 01.04.2026 00:00" in text
    words = set(re.findall(r"\b[A-Za-z]{4,}\b", text))
    assert words == {"aiskv", "north", "boiler", "Europe", "Moscow"}


def test_limits_exceedances_and_downtime_have_their_figures(march):
    book = sheets(made(march, "2026-03-02", "xlsx"))
    (limit,), (year,), (run,) = (records(book[name]) for name in ("Limits", "Yearly limits", "Exceedances"))
    assert (limit["Limit"], limit["Highest"], limit["Times above"], limit["Verdict"]) == (25, approx(40), 1, "exceeded")
    assert (run["From"], run["To"]) == (datetime(2026, 3, 2, 10), datetime(2026, 3, 2, 12))  # noqa: DTZ001
    assert run["Excess, t"] == approx((5 + 15) * 3600 / 1e6)
    assert (year["Verdict"], year["Remarks"]) == ("not enough data", "incomplete; not over")
    assert [row["Downtime, h"] for row in records(book["Downtime"])] == [2, 0]


def test_a_day_lists_intervals_a_month_days_and_longer_periods_months(march):
    def listed(period, sheet, column):
        rows = records(sheets(made(march, period, "xlsx", source="boiler"))[sheet])
        return [row[column] for row in rows if row["Code"] == "0330"]

    assert listed("2026-03-03", "By interval", "Status") == ["valid"] * 18 + ["stopped"] * 18 + ["no record"] * 36
    assert listed("2026-03", "By day", "Day") == [date(2026, 3, day) for day in range(1, 32)]
    assert listed("2026-Q1", "By month", "Last day") == [date(2026, 1, 31), date(2026, 2, 28), date(2026, 3, 31)]
    assert listed("2026", "By month", "Remarks") == ["incomplete"] * 5 + ["incomplete; not over"]


def test_a_total_with_missing_hours_is_called_incomplete_wherever_it_is(march):
    content = made(march, "2026-03", "csv")
    assert {row["Remarks"] for row in csv_table(content, "Site totals by code")} == {"incomplete"}
    assert [row["Remarks"] for row in csv_table(content, "Totals by source")] == ["incomplete"] * 4 + [""]
    days = [row["Remarks"] for row in csv_table(content, "By day") if row["Code and substance"].startswith("0330")]
    assert days[:4] == ["incomplete", "", "incomplete", "incomplete"]
    printed = " ".join(pages(made(march, "2026-03", "pdf")))
    assert re.search(r"2026-03-01 \* — .*2026-03-02 1\.208 .*2026-03-03 \* 0\.216 .*Total \* 1\.424", printed)


def test_a_period_that_is_not_over_says_so_and_is_within_its_limit_only_so_far(site):
    site.edit(plant_text("[sources.boiler.limits.SO2]\ng_s = 25.0")).take(hourly(T0, [10] * 6))
    site.set_time(T0 + 6 * HOUR + 60_000)
    text = text_of(made(site, "today", "csv"), "csv")
    assert "The period is not over: the figures are as of 2026-03-02 06:01." in text
    assert "within so far" in text
    assert "incomplete" not in text


def test_limits_that_the_event_log_did_not_know_are_said_to_differ(site):
    fill(site).edit(PLANT.replace("g_s = 25.0", "g_s = 50.0"))
    text = text_of(made(site, "2026-03-02", "csv"), "csv")
    assert "The event log has other exceedances" in text
    assert f"not stored yet, SHA-256 {site.plant_file.digest}" in text


def test_marks_and_corrections_show_authors_and_reasons_as_they_were_typed(site):
    reason = '<img src="x"/> &amp; <para 100% (a'
    done = corrections.mark(fill(site).record, "boiler", (T0, T0 + HOUR), "stopped", [], Cause("mark", "@Ива", reason))
    corrections.withdraw(site.record, done.id, Cause("withdrawal", "Пётр", "wrong day"))
    for form in FORMS:
        text = text_of(made(site, "2026-03-02", form, source="boiler"), form).replace('""', '"')
        assert (text.count(reason), text.count("@Ива"), text.count("wrong day")) == (2, 2, 2)
    assert reason not in text_of(made(site, "2026-03-03", "csv", source="boiler"), "csv").replace('""', '"')


def test_no_text_in_a_spreadsheet_is_a_formula_and_codes_keep_their_zeros(site):
    cause = Cause("lock", "-1+1", "a,=1+1;@SUM(A1)")
    corrections.lock(fill(site).record, None, (T0, T0 + DAY), cause)
    workbook = made(site, "2026-03-02", "xlsx")
    with zipfile.ZipFile(io.BytesIO(workbook)) as parts:
        assert not any(re.search(rb"<f[ >]", parts.read(name)) for name in parts.namelist())
    first = records(sheets(workbook)["Totals"])[0]
    assert (first["Source"], first["Code"]) == (BOILER, "0330")
    for language in ("en", "ru"):
        content = made(site, "2026-03-02", "csv", language)
        assert content.startswith(b"\xef\xbb\xbf")
        cells = [cell for opened_as in ("en", "ru") for row in lines(content, opened_as) for cell in row]
        assert not [cell for cell in cells if re.match(r'\s*"*[=+@-]', cell)]
        assert not [cell for row in lines(content, language) for cell in row if re.fullmatch(r"0\d+", cell)]


def test_small_figures_keep_their_first_digit_with_a_decimal_comma(site):
    site.take(hourly(T0, [0.00049, 2.6745]))
    rows = csv_table(made(site, "2026-03-02", "csv", "ru"), "По интервалам", "ru")
    assert [(row["Начало"], row["Выброс, г/с"]) for row in rows[2:4]] == [
        ("02.03.2026 00:40", "0,0005"),
        ("02.03.2026 01:00", "2,675"),
    ]


def test_the_hour_that_comes_twice_is_told_apart(site):
    site.edit(plant_text('[method]\ninterval = "1h"', zone="Europe/Berlin"))
    printed = " ".join(pages(made(site, "2025-10-26", "pdf")))
    assert "Europe/Berlin (UTC+02:00, UTC+01:00)" in printed
    assert re.search(r"02:00 UTC\+02:00 — — no record 02:00 UTC\+01:00", printed)


def test_pages_are_numbered_and_the_signatures_share_one_with_the_chains_head(march):
    content = made(march, "2026-03", "pdf")
    printed = pages(content)
    assert all(f"Page {number} of {len(printed)}" in page for number, page in enumerate(printed, 1))
    (signed,) = (page for page in printed if "Approved by" in page)
    assert march.queries.site_row().head in signed
    fonts = [font.get_object() for font in PdfReader(io.BytesIO(content)).pages[0]["/Resources"]["/Font"].values()]
    assert all("/FontFile2" in font["/FontDescriptor"] for font in fonts)


def test_the_font_has_every_sign_that_a_report_prints(march):
    from reportlab.pdfbase.pdfmetrics import getFont

    signs = {
        sign for args in (("2026-03", "pdf"), ("2026-Q1", "pdf", "ru")) for sign in "".join(pages(made(march, *args)))
    }
    signs |= set(made(march, "2026-Q1", "csv", "ru").decode("utf-8-sig").replace("\r\n", ""))
    assert [sign for sign in signs if not getFont(document.REGULAR).face.charToGlyph.get(ord(sign))] == []


def test_a_long_table_goes_on_over_pages_and_says_what_it_leaves_out(site, monkeypatch):
    monkeypatch.setattr(document, "MOST_ROWS", 60)
    name = "Ш" * 500
    site.edit(plant_text(f'[sources.boiler]\nname = "{name}"\n[sources.boiler.limits.SO2]\ng_s = 25.0'))
    site.take(hourly(T0, [30, 10] * 70))
    printed = " ".join(pages(made(site, "2026-03", "pdf")))
    assert len(re.findall(r"1\.000 g/s 25\.000 30\.000 0\.018", printed)) == 60
    assert "Another 10 rows are not printed" in printed


def test_a_site_with_no_limits_and_no_record_gets_a_report_that_says_so(site):
    for form in FORMS:
        text = text_of(made(site, "2026", form), form)
        assert "No limits are set for this period." in text
        assert "The totals are incomplete (Source boiler)" in text


def test_the_writing_libraries_are_not_loaded_until_a_report_needs_them():
    code = "import sys, aiskv.reports.report_file; sys.exit('reportlab' in sys.modules or 'openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_report_states_the_nox_coefficients_that_made_its_results(site):
    own = "[[method.nox_coefficients]]\nfrom = 2026-03-03\nto = 2026-12-31\nalpha_g_s = 0.7\nalpha_t_year = 0.5\n"
    site.edit(PLANT + own).take(hourly(T0 + DAY, [10], NOx=50.0))
    text = text_of(made(site.edit(PLANT), "2026-03", "csv"), "csv")
    assert "α: from 2026-03-01, 0.8 for g/s and 0.6 for mass; from 2026-03-03, 0.7 for g/s and 0.5 for mass." in text


def test_a_report_says_what_the_calculated_sources_add_to_the_sites_limits(site):
    """The room gives 3600 m³/h × 2 g/m³, which is 2 g/s, and 7.2 t in 1000 h."""
    room = '[calculated.room]\nmethod = "ventilated-room"\nair_m3_h = 3600\nconcentration_g_m3 = 2\nhours = 1000\n'
    room += 'composition = { "0330" = 100 }\nlimits.SO2.t_year = 1.0\n'
    own = site.path.with_name("inventory.toml")
    own.write_text(room, encoding="utf-8")
    permit = '[inventory]\nfile = "inventory.toml"\n[limits.SO2]\nt_year = 15.0\ng_s = 11.0\n[limits."0602"]\ng_s = 1.0'
    site.edit(plant_text(permit)).take(hourly(T0, [10]))
    text = text_of(made(site, "2026-03", "csv"), "csv")
    for fact in (
        "includes 7.2 t from calculated sources",
        "plus up to 2 g/s from calculated sources",
        "own limits are not judged here",
        f"inventory.toml, SHA-256 {hashlib.sha256(room.encode()).hexdigest()}",
        "0602 Benzene",
    ):
        assert fact in text
    own.write_text("mistake =", encoding="utf-8")
    assert "judged without its calculated sources" in text_of(made(site, "2026-Q1", "csv"), "csv")


def test_a_report_says_when_a_lock_has_kept_a_change_out_of_it(site):
    def says_so(day):
        return "Changes made after the lock are not in these figures" in str(
            make(gather(site.queries, day), "csv", "en").content
        )

    lock = corrections.lock(fill(site).record, None, (T0, T0 + 2 * DAY), Cause("lock", "tester", "filed"))
    assert not says_so("2026-03-02")
    corrections.mark(site.record, "boiler", (T0, T0 + HOUR), "stopped", [], Cause("mark", "tester", "late news"))
    assert (says_so("2026-03-02"), says_so("2026-03-03")) == (True, False)
    corrections.withdraw(site.record, lock.id, Cause("withdrawal", "tester", "to file again"))
    corrections.lock(site.record, None, (T0, T0 + 2 * DAY), Cause("lock", "tester", "filed again"))
    assert not says_so("2026-03-02")


def test_a_report_counts_the_intervals_that_rest_on_doubtful_readings(stored_site):
    def said(day, language="en"):
        return make(gather(stored_site.queries, day), "csv", language).content.decode()

    gas = 'unit = "mg/m3", gas = "dry", conditions = "normal"'
    more = f'CO = {{ {gas}, measuring_range = [0, 50] }}\ntemperature = {{ unit = "degC", fallback = 0.0 }}\n'
    text = plant_text(more).replace('"normal" }', '"normal", measuring_range = [0, 200] }')
    stored_site.edit(text.replace('"normal", value', '"stack", value') + 'pressure = { unit = "atm", value = 1.0 }')
    carbon, temperature = [60] * 20 + [10] * 40 + [60] * 20, [0.0] * 79 + [float("nan")]
    stored_site.take(steady(T0, [30, 10, 30, 10], CO=carbon, temperature=temperature))
    stored_site.take(steady(T0 + DAY, [10], CO=10, temperature=0))

    # SO2 is over its range in the first and the third, and CO in the first and the fourth.
    assert "the true emissions may be higher. Intervals: Source boiler — 3." in said("2026-03-02")
    assert "резервные значения. Интервалов: Источник boiler — 1." in said("2026-03-02", "ru")
    assert "calibration function" not in said("2026-03-02") and "Intervals: Source boiler" not in said("2026-03-03")


def test_a_report_says_when_a_limit_meets_concentrations_at_an_earlier_reference_o2(site):
    more = 'O2 = { unit = "%", gas = "dry" }\n[sources.boiler]\no2_reference_percent = 6.0\nlimits.SO2.mg_m3 = 400.0'
    notice = "Some concentrations (Source boiler) were worked out at another reference O₂"
    site.edit(plant_text(more)).take(steady(T0, [36], O2=6))
    assert notice not in make(gather(site.queries, "2026-03-02"), "csv", "en").content.decode()
    site.edit(plant_text(more.replace("6.0", "3.0")))
    assert notice in make(gather(site.queries, "2026-03-02"), "csv", "en").content.decode()
