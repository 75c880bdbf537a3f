from datetime import datetime, timedelta

import pytest

from aiskv.acquisition.logger_files import delimited
from tests.acquisition.logger_files.sample import CLEAN, HEADER, ROWS, STEP_MS, changed, table, utc
from tests.support import ms

EXCEL_ZERO = datetime.fromisoformat("1899-12-30")


def hourly(*times):
    return table([[time, 300.5 + at, 1000.5] for at, time in enumerate(times)])


@pytest.mark.parametrize(
    "time",
    [
        "{:%Y-%m-%dT%H:%M}",
        "{:%Y-%m-%d %H:%M:%S.000}",
        "{:%Y-%m-%dT%H:%M:%S.0000000+03:00}",
        "{:%Y-%m-%d %H:%M:%S +0300}",
        "{:%Y/%m/%d %H:%M}",
        "{:%Y.%m.%d %H:%M:%S}",
        "{:%d.%m.%Y %H:%M}",
        "{:%d.%m.%y %H:%M:%S}",
        "{:%d.%m.%Y, %H:%M}",
        "{:%d.%m.%Y г. %H:%M}",
        "{0.day}.{0.month}.{0.year} {0.hour}:{0:%M}",
        "{:%d.%m.%Y %H.%M.%S}",
        "{:%d/%m/%Y %H:%M}",
        "{:%d-%m-%Y %H:%M}",
        "{:%m/%d/%Y %I:%M:%S %p}",
        "{0.month}/{0.day}/{0:%y %H:%M}",
        "{:%d-%b-%Y %H:%M}",
        "{:%d-%b-%y %H:%M}",
        "{:%B %d, %Y %I:%M %p}",
        "{:%a, %d %b %Y %H:%M:%S +0300}",
        "{0.day} марта {0:%Y %H:%M}",
        "{:%H:%M %d.%m.%Y}",
        "{:%Y%m%d%H%M%S}",
        "{:%Y%m%d%H%M}",
        "{:%Y%m%dT%H%M%S}",
        pytest.param(lambda time: f"{utc(time):%Y-%m-%dT%H:%M:%SZ}", id="UTC"),
        pytest.param(lambda time: f"{utc(time).timestamp():.0f}", id="Unix seconds"),
        pytest.param(lambda time: f"{utc(time).timestamp():.0f}000", id="Unix milliseconds"),
        pytest.param(lambda time: f"{(time - EXCEL_ZERO) / timedelta(days=1):.6f}", id="Excel serial"),
        pytest.param(lambda time: f"{time:%d.%m.%Y %H:%M}".removesuffix(" 00:00"), id="a bare date at midnight"),
    ],
)
def test_any_usual_spelling_gives_the_same_times(files, time):
    read = files.read(table(separator=";", time=time))
    assert (read.rows, read.warnings) == (CLEAN, "")


@pytest.mark.parametrize(
    ("header", "file"), [(["Дата", "Время"], ""), (["day", "hh"], 'date_column = "day"\ntime_column = "hh"')]
)
@pytest.mark.parametrize("time", ["{:%d.%m.%Y,%H:%M}", "{:%Y-%m-%d 00:00:00,%H:%M:%S}", "{:%m/%d/%Y,%I:%M %p}"])
def test_date_and_time_may_stand_in_two_columns(files, header, file, time):
    assert files.read(table(header=[*header, *HEADER[1:]], time=time), file=file).rows == CLEAN


def test_a_time_of_day_under_an_unknown_header_is_asked_for(files):
    message = files.refusal(table(header=["date", "when", *HEADER[1:]], time="{:%d.%m.%Y,%H:%M}"))
    assert "`time_column` and `date_column`" in message


def test_a_time_may_mark_the_end_of_its_step(files):
    assert files.read(table(), file='stamp = "end"').times == [row[0] - STEP_MS for row in CLEAN]


def test_24_00_is_the_next_midnight_and_raises_the_question_of_the_stamp(files):
    text = table(changed(3, 0, "2026-03-13 24:00"))
    read = files.read(text)
    assert read.rows == CLEAN
    assert "Row 5 has the time 24:00" in read.warnings
    assert files.read(text, file='stamp = "start"').warnings == ""


def test_the_loggers_clock_may_keep_another_zone(files):
    assert files.read(table(time=lambda time: f"{utc(time):%Y-%m-%d %H:%M}"), file='timezone = "UTC"').rows == CLEAN


def test_day_or_month_first_is_refused_until_it_is_set(files):
    text = hourly("03/04/2026 10:00", "03/04/2026 11:00")
    assert files.refusal(text) == (
        'a.csv, row 2: "03/04/2026" may be 3 April 2026 or 4 March 2026, and no other date tells which. '
        'Set date_order = "day-first" or "month-first" under [sources.boiler.file].'
    )
    assert files.read(text, file='date_order = "day-first"').times[0] == ms("2026-04-03T10:00+03:00")
    assert files.read(text, file='date_order = "month-first"').times[0] == ms("2026-03-04T10:00+03:00")


def test_a_date_far_down_the_file_settles_the_order(files, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 30)
    text = hourly("04/12/2026 21:00", "04/12/2026 22:00", "04/12/2026 23:00", "04/13/2026 00:00")
    assert files.read(text).times[0] == ms("2026-04-12T21:00+03:00")


@pytest.mark.parametrize("cell", ["2026-02-30 23:20", "2026-03-13 25:20", "13.03.2026 23:61", "2026-03", "", "???"])
def test_numbers_without_a_readable_time_are_refused_or_on_request_left_out(files, cell):
    text = table(changed(1, 0, cell))
    message = files.refusal(text)
    assert message.startswith("a.csv, row 3: ") and 'unreadable_times = "skip"' in message
    read = files.read(text, file='unreadable_times = "skip"')
    assert read.rows == [CLEAN[0], *CLEAN[2:]]
    assert "1 row with numbers but no time, left out" in read.warnings


def test_periods_are_not_taken_for_offsets(files):
    read = files.read(hourly(*(f"13.03.2026 0{hour}:00-0{hour + 1}:00" for hour in range(5))))
    assert read.times == [ms(f"2026-03-13T0{hour}:00+03:00") for hour in range(5)]


def test_offsets_are_not_taken_for_periods(files):
    for hours in (range(1), range(2), range(5)):
        text = hourly(*(f"2026-03-13 0{hour}:00-05:00" for hour in hours))
        assert files.read(text, file='step = "1h"').times == [ms(f"2026-03-13T0{hour}:00-05:00") for hour in hours]


@pytest.mark.parametrize(
    ("year", "cause"),
    [
        ("2062", "is in the future"),
        ("9999", "is in the future"),
        ("0026", "is before 1980"),
        ("1926", "is before 1980"),
        ("2006", "days from the other rows"),
        ("2025", "days from the other rows"),
    ],
)
@pytest.mark.parametrize("at", [0, 2, 5])
def test_a_mistyped_year_is_refused_with_its_row(files, year, cause, at):
    message = files.refusal(table(changed(at, 0, f"{year}-{ROWS[at][0]:%m-%d %H:%M}")))
    assert message.startswith(f"a.csv, row {at + 2}: ") and cause in message


def test_a_file_of_a_mistyped_year_is_refused_beside_the_others(files):
    assert files.refusal(table(), table(ROWS[:3]).replace("2026", "2016")).startswith("b.csv, row 4: 2016-03-13")


def test_a_real_long_gap_is_taken_once_it_is_declared(files):
    text = table([*ROWS, *([time + timedelta(days=120), so2, flow] for time, so2, flow in ROWS)])
    assert 'longest_gap = "120d"' in files.refusal(text)
    assert len(files.read(text, file='longest_gap = "120d"').rows) == 12


def test_rows_some_hours_ahead_of_the_clock_are_pointed_out(files):
    assert "run into the future" in files.read(hourly("2026-12-01 05:00", "2026-12-01 06:00")).warnings


BERLIN = {"zone": "Europe/Berlin"}


def autumn(step_minutes, shift_minutes=0):
    """Rows across the night in which 02:00 to 03:00 comes twice, and their true times."""
    rows, times = [], []
    for at, minutes in enumerate(range(0, 240, step_minutes)):
        stamp = minutes + shift_minutes
        wall = datetime.fromisoformat("2026-10-25T01:00") + timedelta(minutes=stamp - 60 * (stamp >= 120))
        rows.append([wall, 300.5 + at, 1000.5])
        times.append((ms("2026-10-25T01:00+02:00") + minutes * 60_000, 300.5 + at, 1000.5))
    return rows, times


@pytest.mark.parametrize("step", [1, 20, 60])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("chunk", [100, delimited.CHUNK_CHARACTERS])
def test_the_repeated_hour_is_placed_by_the_order_of_the_rows(files, monkeypatch, step, direction, stamp, chunk):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", chunk)
    rows, expected = autumn(step, step if stamp == "end" else 0)
    read = files.read(table(rows[::direction]), file=f'stamp = "{stamp}"', **BERLIN)
    assert (read.rows, read.warnings) == (expected, "")


def test_a_repeated_hour_whose_rows_were_sorted_is_refused(files):
    assert "came twice in Europe/Berlin" in files.refusal(table(sorted(autumn(20)[0])), **BERLIN)


def test_a_repeated_hour_that_stands_once_is_the_first_and_is_pointed_out(files):
    rows, expected = autumn(20)
    read = files.read(table(rows[:6] + rows[9:]), **BERLIN)
    assert read.rows == expected[:6] + expected[9:]
    assert 'timezone = "+01:00"' in read.warnings


def test_the_skipped_hour_leaves_no_gap(files):
    read = files.read(hourly(*(f"2026-03-29 0{hour}:00" for hour in (0, 1, 3, 4))), **BERLIN)
    assert read.times == [ms("2026-03-29T00:00+01:00") + hour * 3_600_000 for hour in range(4)]


def test_a_time_in_the_skipped_hour_is_refused_until_the_loggers_zone_is_set(files):
    text = hourly(*(f"2026-03-29 0{hour}:00" for hour in range(4)))
    message = files.refusal(text, **BERLIN)
    assert message.startswith("a.csv, row 4: ") and 'timezone = "+01:00"' in message
    assert files.read(text, file='timezone = "+01:00"', **BERLIN).times[3] == ms("2026-03-29T03:00+01:00")
