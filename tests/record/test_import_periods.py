"""Logger files across a change of columns, units or layout."""

import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.record.file_import import import_files
from tests.changes import IN_PPM, MG, PPM, entry, logger_file, plant, tonnes


def test_one_file_crosses_a_change_of_channels_and_one_of_unit(site):
    two = entry("2026-03-02", "channels.NOx = false", f"channels.NO = {MG}", f"channels.NO2 = {MG}")
    site.edit(plant(NOx=MG, SO2=PPM, more=two + entry("2026-03-03", f"channels.SO2 = {MG}")))
    stretches = (
        (1, 2, {"NO": 200, "NO2": 54, "SO2": 360}),
        (2, 3, {"NOx": 360, "SO2": 360}),
        (3, 4, {"NOx": 360, "SO2": IN_PPM}),
    )
    done = import_files(site.record, "boiler", [logger_file(site, *stretches)])
    assert (tonnes(site), tonnes(site, "NOx")) == approx((3 * 0.864, 3 * 0.864))
    assert [(report.end_ms - report.start_ms) / 3_600_000 for report in done.files] == [24, 24, 24]
    assert site.findings() == []


def test_files_of_two_loggers_go_in_together(site):
    old = MG.replace(" }", ', column = "Old" }')
    earlier = entry("2026-03-05", f"channels.SO2 = {old}", 'file = { separator = ";", date_order = "month-first" }')
    site.edit(plant('file = { separator = ",", date_order = "day-first" }', SO2=MG, more=earlier))
    first = logger_file(site, (4, 5, {"Old": 720}), name="old.csv", form="%m/%d/%Y %H:%M", separator=";")
    second = logger_file(site, (5, 6, {"SO2": 360}), name="new.csv", form="%d/%m/%Y %H:%M")
    import_files(site.record, "boiler", [second, first])
    assert site.rates() == [20] * 24 + [10] * 24


def test_rows_that_their_own_time_cannot_read_are_refused_and_not_dropped(site):
    old = MG.replace(" }", ', column = "Old" }')
    site.edit(plant(SO2=MG, more=entry("2026-03-02", f"channels.SO2 = {old}")))
    with pytest.raises(InputError, match=r"(?s)Old.*settings that boiler had before 2026-03-02 00:00"):
        import_files(site.record, "boiler", [logger_file(site, (1, 3, {"SO2": 360}))])
    assert site.intervals() == []


def test_a_column_of_units_is_judged_by_each_rows_own_time(site):
    site.edit(plant(SO2=PPM, more=entry("2026-03-02", f"channels.SO2 = {MG}")))
    stretches = (1, 2, {"SO2": 360, "unit": "mg/m3"}), (2, 3, {"SO2": IN_PPM, "unit": "ppm"})
    import_files(site.record, "boiler", [logger_file(site, *stretches)])
    assert tonnes(site) == approx(2 * 0.864)
