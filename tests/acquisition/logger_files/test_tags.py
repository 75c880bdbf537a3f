"""A row for each tag and time, and values that are recorded on change. 100 mg/m3 in 36 000 m3/h is 1 g/s."""

import random
from datetime import datetime, timedelta

import pytest

from aiskv.acquisition.logger_files import delimited, spill
from tests.support import ms

TAGS = 'tag_column = "tag"\nvalue_column = "value"\n'
HOLD = 'hold = "2h"\n'
WINCC = {"file": 'tag_column = "VarName"\nvalue_column = "VarValue"\n', "so2": 'column = "K1.SO2"'}
MIDNIGHT = datetime.fromisoformat("2026-03-14")


def at(seconds):
    return f"{MIDNIGHT + timedelta(seconds=seconds):%d.%m.%Y %H:%M:%S}"


def long(rows, header="time;tag;value"):
    return "".join(f"{line}\n" for line in [header, *(";".join(map(str, [at(row[0]), *row[1:]])) for row in rows)])


def steady(tag, value, step_s, until_s=7200, from_s=0):
    return [(second, tag, value) for second in range(from_s, until_s, step_s)]


def wincc(rows):
    lines = [f'"{tag}";"{at(second)}";{value};{valid};46095000000,0' for second, tag, value, valid in rows]
    return "\r\n".join(['"VarName";"TimeString";"VarValue";"Validity";"Time_ms"', *lines, '"$RT_COUNT$";17;;;', ""])


def test_a_wincc_log_is_read_with_its_validity_and_without_its_service_rows_and_other_tags(files):
    rows = [(*row, 1) for row in steady("K1.SO2", "100,0", 1200) + steady("flow", 36000, 1200)]
    rows[2] = (2400, "K1.SO2", "0,0", 0)
    rows += [(*row, 1) for row in steady("Opacity", "1.234,5", 7)] + [(3000, "$RT_OFF$", 0, 2)]
    read = files.read(wincc(sorted(rows)), **WINCC)
    assert read.so2 == [100, 100, "invalid", 100, 100, 100]
    assert (read.report.step_ms, read.report.others, read.warnings) == (1_200_000, ("Opacity",), "")
    assert [column.header for column in read.report.columns] == ["K1.SO2", "flow"]


def test_tags_that_are_stamped_moments_apart_give_the_rows_that_they_stand_for(files):
    late = random.Random(1)
    rows = [
        (second + late.randint(-3, 8), *rest) for second, *rest in steady("SO2", 100, 60) + steady("flow", 36000, 60)
    ]
    read = files.read(long(rows), file=TAGS)
    assert read.rows == [(ms("2026-03-14T00:00+03:00") + minute * 60_000, 100, 36000) for minute in range(120)]


def test_tags_at_different_rates_each_hold_for_their_own_step(files):
    flows = [(0, "flow", 36000), (3600, "flow", 72000)]
    read = files.read(long(steady("SO2", 100, 60) + flows), file=TAGS)
    assert (read.grams, len(read.intervals), read.warnings) == (3600 + 7200, 6, "")


def test_a_slow_tag_does_not_lengthen_the_file(files):
    read = files.read(long(steady("SO2", 100, 60, 8400) + steady("flow", 36000, 3600, 8400)), file=TAGS)
    assert (read.grams, len(read.intervals)) == (8400, 7)


def test_a_tag_that_falls_silent_is_not_held(files):
    read = files.read(long(steady("SO2", 100, 60, 3600) + steady("flow", 36000, 60)), file=TAGS)
    assert [result.status for result in read.intervals] == ["valid"] * 3 + ["missing"] * 3
    assert 'the tag "SO2" has no value for 1.0 h' in read.warnings


def test_each_tag_may_have_a_file_of_its_own_but_must_have_one(files):
    so2, flow = long(steady("SO2", 100, 60)), long(steady("flow", 36000, 1200))
    assert files.read(so2, flow, long(steady("O2", 6, 60)), file=TAGS).grams == 7200
    refusal = files.refusal(so2, long(steady("Flow_1", 36000, 1200)), file=TAGS)
    assert 'no row has the tag "flow". The other tags are "Flow_1"' in refusal


def test_a_tags_unit_is_checked(files):
    rows = [(*row, "ppm") for row in steady("SO2", 100, 1200)] + [(*row, "m3/h") for row in steady("flow", 36000, 1200)]
    assert 'SO2 is in "ppm" here' in files.refusal(long(rows, "time;tag;value;Ед. изм."), file=TAGS)
    assert 'SO2 is in "ppm" here' in files.refusal(
        long([(row[0], f"{row[1]}, {row[3]}", row[2]) for row in rows]), file=TAGS
    )


def test_quality_numbers_must_be_listed(files):
    rows = [(*row, 24 if row[0] == 1200 else 192) for row in steady("SO2", 100, 1200) + steady("flow", 36000, 1200)]
    text = long(rows, "time;tag;value;Quality")
    assert "status_words" in files.refusal(text, file=TAGS)
    assert files.read(text, file=TAGS + "status_words = { good = [192], fault = [24] }").grams == 6000


@pytest.mark.parametrize("by_tag", [False, True])
def test_both_passes_of_a_repeated_hour_are_kept_for_every_tag(files, by_tag):
    clock = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]
    rows = [(tag, n, time) for n, time in enumerate(clock) for tag in ("SO2", "flow")]
    lines = [
        f"25.10.2026 {time};{tag};{100 * (n + 1) if tag == 'SO2' else 36000}"
        for tag, n, time in (sorted(rows) if by_tag else rows)
    ]
    read = files.read("\n".join(["time;tag;value", *lines]), file=TAGS, zone="Europe/Berlin")
    assert (read.so2, read.grams) == ([100 * n for n in range(1, 9)], 36 * 1800)


def test_values_hold_until_the_next_for_at_most_the_hold(files):
    rows = [(0, "flow", 36000), (0, "SO2", 100), (1000, "SO2", 200), (6000, "SO2", 300), (7140, "SO2", 300)]
    assert "set `hold`" in files.refusal(long(rows), file=TAGS)
    assert files.read(long(rows), file=TAGS + HOLD).grams == 1000 + 2 * 5000 + 3 * 1200
    read = files.read(long(rows), file=TAGS + 'hold = "1h"')
    assert read.grams == 1000 + 2 * 2600 and "raise `hold`" in read.warnings


def test_no_value_is_held_while_the_historian_was_off(files):
    rows = [(0, "K1.SO2", 100, 1), (0, "flow", 36000, 1), (1200, "$RT_OFF$", 0, 2)]
    rows += [(4800, "K1.SO2", 200, 1), (4800, "flow", 36000, 1)]
    assert files.read(wincc(rows), **WINCC | {"file": WINCC["file"] + HOLD}).grams == 1200 + 2400


def test_a_value_holds_on_into_the_next_file_and_no_further(files):
    first = long([(0, "flow", 36000), (0, "SO2", 100), (500, "SO2", 200)])
    second = long([(3000, "SO2", 300), (4000, "flow", 72000), (4740, "SO2", 300)])
    grams = 500 + 2 * 2500 + 3 * 1000 + 6 * 800
    assert files.read(second, first, file=TAGS + HOLD).grams == grams
    assert files.read(first, first + second.partition("\n")[2], file=TAGS + HOLD).grams == grams


def test_with_a_hold_a_blank_cell_is_no_change_but_a_word_ends_the_value(files):
    rows = [(0, 100, 36000), (1200, "", 72000), (2400, "Bad", ""), (3600, 300, "")]
    assert files.read(long(rows, "time;SO2;flow"), file=HOLD).grams == 1200 + 2400 + 7200


def test_a_stop_ends_when_any_channel_has_a_new_good_value(files):
    rows = [(0, 100, 36000, "OFF"), (1200, 200, "", "RUN"), (2400, "", 36000, "RUN")]
    read = files.read(long(rows, "time;SO2;flow;status"), file=HOLD + 'status_words.stopped = ["OFF"]')
    assert [result.status for result in read.intervals] == ["stopped", "missing", "valid"]


@pytest.mark.parametrize("seed", range(3))
def test_on_change_values_in_many_chunks_and_windows_give_the_sum_over_seconds(files, monkeypatch, seed):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 20_000)
    monkeypatch.setattr(spill, "WINDOW_SAMPLES", 2048)
    chance, rows, now, grams = random.Random(seed), [], {}, 0
    for second in range(7200):
        for tag, often in (("SO2", 0.2), ("flow", 0.05 * seed + 0.001)):
            if second in (0, 7199) or chance.random() < often:
                now[tag] = chance.randint(1, 50_000)
                rows.append((second, tag, now[tag]))
        grams += now["SO2"] * now["flow"] / 3_600_000
    chance.shuffle(rows)
    assert files.read(long(rows), file=TAGS + HOLD).grams == pytest.approx(grams)
