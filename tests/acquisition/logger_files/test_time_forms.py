import pytest

from tests.support import ms

DAY = "2026-03-14T00:00+03:00"


def text(header, *times, title=""):
    return title + "".join(f"{line}\n" for line in [f"{header};SO2;flow", *(f"{time};100;36000" for time in times)])


def starts(read):
    """In minutes from the midnight of 14 March."""
    return [(time_ms - ms(DAY)) / 60_000 for time_ms in read.times]


def dated(*cells):
    return [f"14.03.2026;{cell}" for cell in cells]


@pytest.mark.parametrize(
    ("header", "times", "minutes"),
    [
        ("Дата;Время", dated("23:00 – 23:20", "23:20 – 23:40", "23:40 – 00:00"), [1380, 1400, 1420]),
        ("Дата;Интервал", dated("00:00-00:19", "00:20-00:39"), [0, 20]),
        ("Дата;Интервал", dated("00:01-00:20", "00:21-00:40"), [0, 20]),
        ("Дата;Время", dated("00:00-00:20"), [0]),
        ("Дата;Часы", dated("0-1", "1-2", "23-24"), [0, 60, 1380]),
        ("Период", ["14.03.2026 00:00 - 14.03.2026 00:20", "14.03.2026 00:20 - 14.03.2026 00:40"], [0, 20]),
        ("Дата;Начало;Конец", dated("00:00;00:20", "00:20;00:40"), [0, 20]),
        ("Дата;Час", dated(*range(1, 25)), range(0, 1440, 60)),
        ("Дата;Время, ч", dated(*range(24)), range(0, 1440, 60)),
        ("date;time", dated(0, 1, 2), [0, 60, 120]),
        ("date;time", dated(0, 20, 40, 100), [0, 20, 40, 60]),
        ("date;time", dated("000000", "000030", "000100"), [0, 0.5, 1]),
        ("date;time", dated(235800, 235900), [1438, 1439]),
        ("date;time", dated("00.00", "00.20", "00.40"), [0, 20, 40]),
        ("date;hour;min;sec", dated("0;0;0", "0;0;30", "0;1;0"), [0, 0.5, 1]),
        ("date;Hour;Minute", dated("1;0", "1;20", "1;40"), [60, 80, 100]),
        ("Year;Month;Day;Hour;Minute", ["2026;3;14;0;0", "2026;3;14;0;20"], [0, 20]),
        ("Дата;Время", ["13.03.2026;23:20", ";23:40", "14.03.2026;00:00", ";00:20", ";00:40"], [-40, -20, 0, 20, 40]),
    ],
)
def test_times_in_each_form(files, header, times, minutes):
    assert starts(files.read(text(header, *times))) == list(minutes)


def test_columns_of_other_names_are_listed(files):
    keys = 'time_column = ["H", "M"]\ndate_column = ["J", "Mo", "T"]'
    assert starts(files.read(text("J;Mo;T;H;M", "26;03;14;0;0", "26;03;14;0;20"), file=keys)) == [0, 20]


def test_a_period_begins_at_its_start_whatever_the_stamp(files):
    assert starts(files.read(text("date;time", *dated("00:00-00:20", "00:20-00:40")), file='stamp = "end"')) == [0, 20]


def test_hours_without_0_or_24_need_the_stamp(files):
    day_shift = text("date;hour", *dated(8, 9, 10))
    assert "neither hour 0 nor hour 24" in files.refusal(day_shift)
    assert starts(files.read(day_shift, file='stamp = "start"')) == [480, 540, 600]
    assert starts(files.read(day_shift, file='stamp = "end"')) == [420, 480, 540]
    read = files.read(text("date;hour", *dated(1, 2, 3)))
    assert starts(read) == [0, 60, 120] and "hour 1 is taken as 00:00 to 01:00" in read.warnings


def test_the_hours_worked_in_a_file_of_days_are_no_time(files):
    assert starts(files.read(text("date;Часы", "14.03.2026;24", "15.03.2026;20", "16.03.2026;24"))) == [0, 1440, 2880]


@pytest.mark.parametrize(
    "title",
    [
        "Суточный отчёт за «14» марта 2026 г.\n",
        "Date:;14.03.2026\nPrinted:;16.03.2026 09:15\n",
        "Ведомость за 14.03.26, сформирована 16.03.2026\n\n",
        "Daily report, March 14, 2026\n",
    ],
)
def test_the_date_may_be_in_the_title(files, title):
    assert starts(files.read(text("Время", "00:00", "00:20", title=title))) == [0, 20]


def test_the_row_that_numbers_the_columns_is_no_hour(files):
    assert starts(files.read("14.03.2026\nЧас;SO2;flow\n1;2;3\n0;9;9\n1;9;9\n2;9;9\nИтого;27;27\n")) == [0, 60, 120]


def test_a_title_without_one_date_needs_the_day(files):
    for title in ("", "From 14.03.2026 to 15.03.2026\n", "Printed 16.03.2026\n"):
        report = text("time", "08:00", "08:20", title=title)
        assert "--start 2026-03-14" in files.refusal(report)
        assert starts(files.read(report, start=DAY)) == [480, 500]


def test_a_shifts_report_runs_over_midnight(files):
    times = ["23:20", "23:40", "00:00", "00:20"]
    for rows in (times, times[::-1]):
        assert starts(files.read(text("time", *rows, title="14.03.2026\n"))) == [1400, 1420, 1440, 1460]


def test_joined_daily_reports_each_keep_their_date(files):
    days = text("time", "23:20", "23:40", title="13.03.2026\n") + text("time", "00:00", "00:20", title="15.03.2026\n")
    assert starts(files.read(days)) == [-40, -20, 1440, 1460]


def test_numbered_rows_begin_at_the_start_that_is_given(files):
    assert "--start" in files.refusal(text("minute", 1, 2, 4, 5))
    assert starts(files.read(text("minute", 1, 2, 4, 5), start="2026-03-14T08:00+03:00")) == [480, 481, 483, 484]
    assert starts(files.read(text("Time (s)", 0, 30, 60), start=DAY)) == [0, 0.5, 1]
    assert "Set `step`" in files.refusal(text("№", 1, 2, 3), start=DAY)
    assert starts(files.read(text("№", 1, 2, 3), start=DAY, file='step = "20min"')) == [0, 20, 40]
    assert starts(files.read(text("hour", *range(1, 31)), start=DAY)) == list(range(0, 1800, 60))


def test_a_start_serves_one_file_that_needs_it(files):
    assert "one at a time" in files.refusal(text("minute", 1, 2), text("minute", 3, 4), start=DAY)
    assert "--start was not used" in files.read(text("date;time", *dated("00:00", "00:20")), start=DAY).warnings
