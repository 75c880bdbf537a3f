"""Exports as plants' systems write them. 100 mg/m3 in 36 000 m3/h is 1 g/s."""

import random

import pytest

from aiskv.acquisition.logger_files import spill
from tests.acquisition.logger_files.test_advice import rows, settings
from tests.acquisition.logger_files.test_tags import HOLD, TAGS, long, steady
from tests.acquisition.logger_files.test_time_forms import DAY, dated, starts, text
from tests.support import ms

WIDE = "time;SO2;flow"
TIMES = ("14.03.2026 00:00", "14.03.2026 00:20", "14.03.2026 00:40")


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("slow_first", [False, True])
def test_a_logger_whose_rate_changes_is_read_at_each_rate(files, monkeypatch, stamp, slow_first):
    monkeypatch.setattr(spill, "WINDOW_SAMPLES", 1024)
    parts, lines, second = [(10, 360, 100), (1200, 12, 200)], [], 0
    for step_s, count, so2 in parts[:: -1 if slow_first else 1]:
        for _ in range(count):
            lines.append((second + step_s * (stamp == "end"), so2, 36000))
            second += step_s
    read = files.read(long(lines, WIDE), file=f'stamp = "{stamp}"')
    assert (read.grams, read.times[0], len(read.intervals)) == (3600 + 2 * 14_400, ms(DAY), 15)
    assert "are 20min apart, and not 10s" in read.warnings and "no row covers" not in read.warnings


def test_lost_rows_are_no_change_of_rate(files):
    seconds = [*range(0, 12_000, 1200), *range(12_000, 24_000, 2400)]
    assert files.read(long([(second, 100, 36000) for second in seconds], WIDE)).grams == 15 * 1200


def test_rows_at_several_rates_around_an_outage_are_read(files):
    chance, lines = random.Random(1), []
    for second in (0, 36_000):
        end = second + 3600
        while second < end:
            lines.append((second, 100, 36000))
            second += chance.choice([1, 1, 3, 3, 10, 10, 10])
    assert files.read(long(lines, WIDE)).grams == pytest.approx(7200, abs=20)


def test_a_blank_is_not_held_over_where_unchanged_values_are_written(files):
    lines = [(0, 100, 36000), (1200, "", 36000), (2400, 300, 36000)]
    assert files.read(long(lines, WIDE), file=HOLD).so2 == [100, "invalid", 300]


def test_a_word_for_off_needs_no_listing_where_it_cannot_be_the_sources(files):
    running = rows(f"{WIDE};running;status", f"{TIMES[0]};100;36000;1;OK", f"{TIMES[1]};0;0;0;OFF")
    read = files.read(running, more="[sources.boiler.channels.running]")
    assert [result.status for result in read.intervals] == ["valid", "stopped"]
    beside = rows("time;SO2;status;flow;status", f"{TIMES[0]};100;OK;36000;OK", f"{TIMES[1]};0;standby;36000;OK")
    assert files.read(beside).so2 == [100, "invalid"]


def test_a_column_headed_unit_may_name_the_stacks(files):
    lines = [(*row, "U1") for row in steady("SO2", 100, 1200) + steady("flow", 36000, 1200)]
    lines += [(*row, "U2") for row in steady("SO2", 900, 1200) + steady("flow", 36000, 1200)]
    both = long(lines, "time;tag;value;Unit")
    assert 'where = { "Unit" =' in files.refusal(both, file=TAGS + 'repeated_times = "last"')
    assert files.read(both, file=TAGS + 'where = { Unit = "U1" }').grams == 7200


def test_a_stack_that_is_named_only_in_its_first_row_is_refused(files):
    lines = [f"{'' if at else name};{time};100;36000" for name in ("K1", "K2") for at, time in enumerate(TIMES)]
    keys = 'where = { stack = "K1" }\nstep = "20min"'
    assert "fill it down" in files.refusal(rows(f"stack;{WIDE}", *lines), file=keys)


@pytest.mark.parametrize("header", ["SO2_ppm", "SO2 (ppm dry)", "SO2, ppm (сух.)", "SO2 ppmvd @ 15% O2"])
def test_a_unit_is_checked_however_a_header_states_it(files, header):
    file = rows(f"time;{header};flow", *(f"{time};100;36000" for time in TIMES))
    assert "SO2 is in" in files.refusal(file, so2=f'column = "{header}"')


def test_a_unit_beside_a_value_is_checked_though_it_names_the_basis(files):
    file = rows("time;SO2;Unit;flow", *(f"{time};100;ppm dry;36000" for time in TIMES))
    assert "SO2 is in" in files.refusal(file)
    assert files.read(file.replace("ppm dry", "мг/м³ (н.у.)")).grams == 3600


def test_the_minimum_under_a_merged_header_is_not_taken_for_the_mean(files):
    file = rows("time;SO2;;;flow", ";мин.;сред.;макс.;", *(f"{time};50;100;150;36000" for time in TIMES))
    assert 'column 2, is "мин."' in files.refusal(file)
    assert files.read(file, so2="column = 3").grams == 3600


def test_a_header_that_says_utc_is_heeded(files):
    file, keys = rows("Time (UTC);SO2;flow", *(f"{time};100;36000" for time in TIMES)), "time_column = 1\n"
    assert starts(files.read(file, file=keys + settings(files.refusal(file, file=keys)))) == [180, 200, 220]


def test_a_web_report_may_have_three_storeys_and_loose_markup(files):
    page = (
        "<span>Отчёт</span><table><tr><th rowspan=3>Время<th>SO2<th>flow<tr><th>среднее<th>среднее"
        "<tr><th>мг/м<sup>3</sup><th>м<sup>3</sup>/ч"
    )
    page += "".join(f"<tr><td>{time}<td>100,0<td>36&nbsp;000" for time in TIMES) + "</body></html>"
    assert files.read(page).grams == 3600


def test_periods_in_words(files):
    assert starts(files.read(text("Дата;Период", *dated("с 00:00 по 00:20", "с 00:20 по 00:40")))) == [0, 20]


def test_the_date_of_a_calibration_is_not_that_of_the_rows(files):
    assert "--start" in files.refusal(text("Время", "00:00", "00:20", title="Дата поверки: 01.02.2026\n"))


def test_rows_that_are_numbered_in_tens_are_one_step_apart(files):
    file = text("time", 0, 30, 60, 90)
    assert "Set `step`" in files.refusal(file, start=DAY)
    assert starts(files.read(file, start=DAY, file='step = "30s"')) == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize("mark", [";", " "])
def test_an_hours_subtotal_among_periods_is_not_taken_for_its_first_period(files, mark):
    periods = {"00:00-00:20": 50, "00:20-00:40": 50, "00:40-01:00": 200, "00:00-01:00": 100, "01:00-01:20": 100}
    file = rows(
        f"date{mark}time;SO2;flow", *(f"14.03.2026{mark}{period};{so2};36000" for period, so2 in periods.items())
    )
    assert files.read(file, file=settings(files.refusal(file))).grams == 4800


def test_each_days_date_may_have_a_row_of_its_own(files):
    lines = ["13.03.2026", "23:40;100;36000", "14.03.2026", "00:00;100;36000", "00:20;100;36000"]
    assert starts(files.read(rows("Отчёт с 13.03.2026 по 14.03.2026", "Время;SO2;flow", *lines))) == [-20, 0, 20]


@pytest.mark.parametrize("header", ["Дата замера;Время", "Дата;Начало периода"])
def test_longer_headers_of_the_date_and_the_time(files, header):
    assert starts(files.read(text(header, *dated("00:00", "00:20")))) == [0, 20]


@pytest.mark.parametrize(
    "record",
    ["<Table><time>{}</time><SO2>100</SO2><flow>36000</flow></Table>", '<r time="{}" SO2="100" flow="36000"/>'],
)
def test_xml_with_an_element_for_each_row(files, record):
    assert files.read(f'<?xml version="1.0"?><Data>{"".join(map(record.format, TIMES))}</Data>').grams == 3600
