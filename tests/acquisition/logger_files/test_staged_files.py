import random
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiskv.acquisition.logger_files import delimited, limits, spill
from aiskv.errors import AiskvError, InputError
from tests.acquisition.logger_files.sample import CLEAN, HEADER, ROWS, SO2, START_MS, TIMES, changed, comma, table


def every(seconds):
    return [[TIMES[0] + timedelta(seconds=second), second + 0.5, 1000.5] for second in seconds]


@given(order=st.permutations([*range(6), 1, 1, 4]))
def test_order_and_exact_duplicates_do_not_count(files, order):
    read = files.read(table([ROWS[at] for at in order]))
    assert (read.rows, read.report.repeated_rows) == (CLEAN, 3)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_file_of_many_chunks_and_windows_comes_out_whole_and_in_order(files, monkeypatch, shuffled):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 20_000)
    monkeypatch.setattr(spill, "WINDOW_SAMPLES", 2048)
    seconds = range(0, 21_000, 7)
    rows = every(seconds) + every(seconds[::50])
    if shuffled:
        random.Random(1).shuffle(rows)
    read = files.read(table(rows))
    assert read.rows == [(START_MS + second * 1000, second + 0.5, 1000.5) for second in seconds]
    assert (read.report.step_ms, read.report.repeated_rows) == (7000, 60)


@pytest.mark.parametrize(("separator", "number"), [(", ", repr), (";", comma)])
def test_a_long_file_with_a_few_odd_lines_keeps_its_values_and_row_numbers(files, separator, number):
    rows = every(range(12_000))
    for at in (10, 7000, 11_000):
        rows[at][1] = "NA"
    rows[11_500][1] = "ERR"
    rows.insert(4000, ["Subtotal", 1.5])
    read = files.read(table(rows, separator=separator, number=number))
    assert read.so2 == ["invalid" if at in (10, 7000, 11_000, 11_500) else at + 0.5 for at in range(12_000)]
    assert read.warnings == 'SO2 has 4 unreadable cells, taken as invalid: "NA" in row 12, "ERR" in row 11503.'


@pytest.mark.parametrize("chunk", [30, delimited.CHUNK_CHARACTERS])
def test_two_values_for_one_time_are_refused_until_one_is_chosen(files, monkeypatch, chunk):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", chunk)
    text = table([*ROWS, [TIMES[1], 311.5, 121500.5]])
    message = files.refusal(text)
    assert message.startswith("a.csv, row 8: SO2 is 311.5 at 2026-03-13 23:20:00+03:00, but row 3 has 310.25")
    assert "repeated_times" in message
    assert files.read(text, file='repeated_times = "first"').rows == CLEAN
    assert files.read(text, file='repeated_times = "last"').so2 == [SO2[0], 311.5, *SO2[2:]]


def test_overlapping_files_of_any_form_and_order_are_merged(files):
    later = table(ROWS[2:], separator=";", time="{:%d.%m.%Y %H:%M}")
    assert files.read(later, table(ROWS[:4]), later).rows == CLEAN


def test_one_file_fills_the_blank_of_another(files):
    assert files.read(table(changed(2, 1, "")), table(ROWS[1:4])).rows == CLEAN


def test_files_that_contradict_each_other_are_refused_with_both_rows(files):
    other = table(changed(3, 1, 7.5)[2:])
    assert files.refusal(table(), other).startswith("a.csv, row 5 and b.csv, row 3: SO2 is both 0.75 and 7.5")
    assert files.read(table(), other, file='repeated_times = "last"').so2[3] == 7.5


def test_jitter_and_gaps_do_not_hide_the_step(files):
    jitter = random.Random(2)
    rows = every([60 * minute + jitter.randint(-2, 2) for minute in range(1, 200) if minute % 50 > 2])
    assert files.read(table(rows)).report.step_ms == 60_000


def test_a_lone_row_needs_a_step_from_the_plant_file_or_from_other_files(files):
    assert 'step = "20min"' in files.refusal(table(ROWS[:1]))
    assert files.read(table(ROWS[:1]), file='step = "20min"').rows == CLEAN[:1]
    assert files.read(table(ROWS[:1]), table(ROWS[1:])).rows == CLEAN


def test_a_step_that_does_not_fit_the_rows_is_pointed_out(files):
    assert "usually 20min apart, but `step` is 30min" in files.read(table(), file='step = "30min"').warnings


def test_a_change_of_the_loggers_rate_is_pointed_out(files):
    text = table(every([*range(100), *range(600, 6000, 600)]))
    assert "the rows are 10min apart, and not 1s" in files.read(text).warnings
    assert "no row covers" in files.read(text, file='step = "1s"').warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf", "no header"),
        (b"\n\n\n", "no header"),
        (b"time,SO2,flow\n", "no rows under the header"),
        (random.Random(3).randbytes(5000), "neither text nor an Excel workbook"),
        (b"<html><table><tr><td>time", "HTML or XML"),
        (b"PK\x03\x04" + b"x" * 100, "damaged"),
        (b"\xd0\xcf\x11\xe0" + b"x" * 600, "damaged"),
        (b"x" * 100_000, "longer than 65536 characters"),
        (table(every(range(300))).encode() + b"7" * 70_000 + b"\n", "row 302: a line is longer than 65536"),
        (table(header=[*HEADER, *map("c{}".format, range(1000))]), "more than 1000 columns"),
        ("note\n" * 100 + table(), "in the first 100 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_no_loggers_table_is_refused_with_the_cause(files, content, cause):
    message = files.refusal(content)
    assert message.startswith("a.csv") and cause in message


def test_a_missing_file_and_a_folder_are_refused(files, tmp_path):
    assert files.refusal(tmp_path / "gone.csv").startswith("gone.csv: it cannot be read: No such file")
    assert "a folder" in files.refusal(tmp_path)


@pytest.mark.parametrize(("start", "megabytes"), [(b"time,SO2,flow\n", 8192), (b"PK\x03\x04", 100)])
def test_a_file_over_the_size_limit_is_refused_unread(files, tmp_path, start, megabytes):
    path = tmp_path / "sparse"
    with path.open("wb") as file:
        file.write(start)
        file.truncate((megabytes + 1) * limits.MB)
    assert f"it has {megabytes + 1} MB, and the limit is {megabytes} MB" in files.refusal(path)
    path.unlink()


def test_a_span_over_ten_years_is_refused(files):
    rows = [[TIMES[0] - timedelta(days=day), 1.5, 1.5] for day in range(0, 3700, 5)]
    assert "3660 days at most" in files.refusal(table(rows), file='step = "1d"')


@given(at=st.integers(0, 230), length=st.integers(0, 3), noise=st.text('",;\n\0 .:-/eя9', max_size=3))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(files, at, length, noise):
    text = table()
    try:
        read = files.read(text[:at] + noise + text[at + length :])
    except InputError as error:
        assert str(error).startswith("a.csv")
    else:
        assert len(set(read.rows) & set(CLEAN)) >= 4


@pytest.mark.parametrize("lost_second", [0, 999])
def test_a_batch_that_cannot_be_written_stops_the_import(files, monkeypatch, lost_second):
    add = spill.Spill.add

    def failing(self, batch):
        if START_MS + 1000 * lost_second in batch.time_ms:
            raise OSError("No space left on device")
        add(self, batch)

    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 5000)
    monkeypatch.setattr(spill.Spill, "add", failing)
    with pytest.raises(AiskvError, match=r"could not be read into .*No space left"):
        files.read(table(every(range(1000))))
