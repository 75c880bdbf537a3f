"""Each refusal's advice is followed, and must give the right grams. 100 mg/m3 in 36 000 m3/h is 1 g/s."""

import re
from pathlib import Path

import pytest

CASES = Path(__file__).with_name("cases")


def settings(refusal):
    """The settings that a refusal spells out."""
    return "\n".join(re.findall(r'\b\w+ = (?:"[^"…]+"|\[[^]…]+\])', refusal))


def rows(header, *lines):
    return "\n".join([header, *lines, ""])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"so2": 'column = "value"', "flow": 'column = "value"'},
        {"so2": 'column = "value"', "flow": "value = 36000.0"},
        {"so2": 'column = "value"', "flow": "value = 36000.0", "file": 'repeated_times = "first"'},
        {"so2": "column = 3", "flow": "column = false", "file": 'repeated_times = "last"'},
    ],
)
def test_tags_are_never_read_as_one_channel(files, keys):
    refusal = files.refusal(CASES / "long-rows.csv", **keys)
    assert 'The column "tag" tells the rows apart ("O2", "SO2", "flow")' in refusal and "repeated_times" not in refusal
    assert files.read(CASES / "long-rows.csv", file=settings(refusal)).grams == 25_200


def test_tags_that_share_no_time_are_not_read_as_one_channel_either(files):
    text = rows("time;name;value", *(f"14.03.2026 00:0{m}:0{s};{'AB'[s]};{s}" for m in range(5) for s in (0, 1)))
    assert 'tag_column = "name"' in files.refusal(text, so2='column = "value"', flow="value = 36000.0")


@pytest.mark.parametrize("rule", ["refuse", "first", "last"])
@pytest.mark.parametrize(("header", "names"), [("stack", "K1 K2"), ("Объект", "Север Юг"), ("n", "1 2")])
def test_stacks_are_never_spliced(files, rule, header, names):
    first, second = names.split()
    text = (
        (CASES / "several-stacks.csv").read_text().replace("stack", header).replace("K1", first).replace("K2", second)
    )
    refusal = files.refusal(text, file=f'repeated_times = "{rule}"')
    assert f'The column "{header}" tells the rows apart' in refusal and "repeated_times" not in refusal
    advised = re.search(r"where = {.*}", refusal)[0]
    assert [files.read(text, file=advised.replace("…", name)).grams for name in (first, second)] == [7200, 129_600]
    assert f'The other rows have "{first}", "{second}"' in files.refusal(text, file=advised)


def test_stacks_that_share_no_time_are_not_spliced_either(files):
    text = rows("time;Труба;SO2;flow", *(f"14.03.2026 0{hour}:00;K{hour // 3};100;36000" for hour in range(6)))
    assert "where = " in files.refusal(text)
    assert files.read(text, file='where = { "Труба" = ["K0", "K1"] }').grams == 6 * 3600


def test_a_record_number_or_a_measurement_does_not_make_a_corrected_row_a_stack(files):
    lines = [f"{n};14.03.2026 0{n}:00;100;36000;{50 + n % 2}" for n in range(6)]
    text = rows("id;time;SO2;flow;load", *lines, "6;14.03.2026 03:00;200;36000;50")
    assert "repeated_times" in files.refusal(text)
    assert files.read(text, file='repeated_times = "last"').grams == 7 * 3600


def test_most_rows_cannot_be_dropped_as_repeats(files):
    text = rows("time;SO2;flow", *(f"14.03.2026 00:0{n // 6};{n};36000" for n in range(30)))
    for keys in ("", 'repeated_times = "first"'):
        refusal = files.refusal(text, file=keys)
        assert "too many to be slips" in refusal and "repeated_times" not in refusal


def test_most_rows_cannot_be_skipped(files):
    text = rows("time;SO2;flow", *(f"14.03.2026 {'0' if n < 2 else 'h'}{n}:00;100;36000" for n in range(9)))
    for keys in ("", 'unreadable_times = "skip"'):
        refusal = files.refusal(text, file=keys)
        assert "too many to leave out" in refusal and "skip" not in refusal


@pytest.mark.parametrize("step", ["1min", "10min", "1h"])
def test_a_step_far_from_the_rows_spacing_is_refused(files, step):
    assert f"its rows are 20min apart, but `step` is {step}" in files.refusal(
        CASES / "spaces.dat", file=f'step = "{step}"'
    )


def test_values_on_change_are_refused_until_they_may_hold(files):
    assert files.read(CASES / "on-change.csv", file=settings(files.refusal(CASES / "on-change.csv"))).grams == 12_027


def test_a_word_for_off_must_be_explained(files):
    for keys in ("", 'status_words.good = ["RUN"]'):
        assert 'status_words.stopped = ["OFF"]' in files.refusal(CASES / "stop-word.csv", file=keys)
    read = files.read(CASES / "stop-word.csv", file='status_words.stopped = ["OFF"]')
    assert [result.status for result in read.intervals] == ["valid"] * 3 + ["stopped"] * 3


def test_another_substances_column_is_never_offered(files):
    refusal = files.refusal(rows("time;NO2;flow", "14.03.2026 00:00;1;1"))
    assert 'Set column = "its header"' in refusal


def test_a_value_with_a_time_of_its_own_is_not_given_that_of_its_row(files):
    lines = [f"14.03.2026 00:0{n};100;14.03.2026 0{n}:00;36000" for n in range(4)]
    assert "flow has times of its own" in files.refusal(rows("t1;SO2;t2;flow", *lines), file="time_column = 1")


def days(*dates):
    return rows("time;SO2;flow", *(f"{date} {hour:02}:00;100;36000" for date in dates for hour in range(24)))


@pytest.mark.parametrize("skip", ["", 'unreadable_times = "skip"'])
@pytest.mark.parametrize(
    "dates", [("03/04/2026", "03/05/2026", "03/06/2026"), ("03/11/2025", "03/12/2025", "03/13/2025")]
)
def test_a_wrong_date_order_is_named(files, dates, skip):
    refusal = files.refusal(days(*dates), file=f'date_order = "day-first"\n{skip}')
    assert settings(refusal).startswith('date_order = "month-first"')
    assert len(files.read(days(*dates), file='date_order = "month-first"').intervals) == 3 * 72


def test_a_mistyped_day_is_not_blamed_on_the_date_order(files):
    text = days("27.02.26") + "30.02.26 00:00;100;36000\n"
    assert files.read(text, file=settings(files.refusal(text))).grams == 86_400


def test_the_date_order_is_named_for_a_gap_between_files(files):
    assert "month-first" in files.refusal(days("03/04/2026"), days("03/05/2026"), file='date_order = "day-first"')


def test_a_day_of_each_month_is_read_with_a_word_on_the_date_order(files):
    assert (
        'With date_order = "month-first" they would lie together'
        in files.read(days("01.03.2026", "01.04.2026")).warnings
    )
    keys = 'date_order = "day-first"\nlongest_gap = "31d"'
    assert files.read(days("01/03/2026", "01/04/2026"), file=keys).grams == 2 * 86_400
