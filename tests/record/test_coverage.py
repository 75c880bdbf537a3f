"""One answer on a source's codes, service and hours. Each stack gives 10 g/s, which is 0.864 t a day."""

import sqlite3
from contextlib import closing
from math import nan
from pathlib import Path

import pytest
from pytest import approx

from aiskv.calc.frames import Frames
from aiskv.errors import InputError
from aiskv.inventory.site_year import SiteYear
from aiskv.permit.compliance import check_compliance
from aiskv.permit.downtime import downtime
from aiskv.queries.cautions import cautions
from aiskv.queries.queries import Queries
from aiskv.record import corrections
from aiskv.registry.export import export
from aiskv.reports.gather import gather
from aiskv.reports.notices import notices
from aiskv.reports.report_file import make
from tests.plants import CAUSE, DAY, HOUR, T0
from tests.registries import section, uuid
from tests.support import ms

DECEMBER, NEW_YEAR = ms("2025-12-01T00:00+03:00"), ms("2026-01-01T00:00+03:00")
HEAD = '[site]\nid = "north"\ntimezone = "Europe/Moscow"\n[method]\ninterval = "1h"\n'
ANALYSER = '{ unit = "mg/m3", gas = "dry", conditions = "normal" }'
DECEMBER_ONLY = "in_service_from = 2025-12-01\nin_service_to = 2025-12-31\n"


def stack(*names, source="boiler", more=DECEMBER_ONLY):
    channels = "".join(f"channels.{name} = {ANALYSER}\n" for name in names)
    flow = 'channels.flow = { unit = "m3/h", gas = "dry", conditions = "normal" }\n'
    return f"[sources.{source}]\n{more}\n{channels}{flow}"


def coded(code, *names):
    return "".join(f'[substances.{name}]\ncode = "{code}"\n' for name in names)


def before(time, *lines):
    return "\n".join(["[[sources.boiler.earlier]]", f"before = {time}", *lines, ""])


def run(site, first_day, days, *names, source="boiler", start_ms=DECEMBER, **values):
    times = [start_ms + round(first_day * DAY) + hour * HOUR for hour in range(round(days * 24))]
    return site.take(Frames.of(times, HOUR, {"flow": 1e5, **dict.fromkeys(names, 360.0), **values}), source)


def by_code(site, year=2025):
    return {row.code: (row.substance, row.total_t, row.missing_h) for row in site.queries.totals(year)}


def viewed(site, label="2025"):
    rows = site.sql("SELECT * FROM current_totals WHERE label = :label", label=label)
    return {row["code"]: (row["substance"], row["total_t"], row["missing_h"]) for row in rows}


def limits(site, year=2025):
    return check_compliance(site.queries, site.queries.period(year)).limits


def exported(site, source=None):
    found = {}
    for sensor in (s for one in export(site.queries, None, None, source)["sources"] for s in one["sensors"]):
        for parameter in (parameter for parameter in sensor["parameters"] if "unit" in parameter):
            key = parameter["parameter_uuid"] or parameter["code"]
            found[key] = found.get(key, 0) + sum(value["value"] for value in parameter["values"]) / 1000
    return found


PERMIT = '[sources.boiler.limits.2908]\nt_year = 20.0\ng_s = 9.0\n[limits."2908"]\nt_year = 25.0\ng_s = 11.0\n'
ENTRY = before("2025-12-16T12:00:00", "channels.ash = false", f"channels.dust = {ANALYSER}")


def renamed(site, after=ENTRY + 'substances.dust.code = "2908"\n'):
    run(site.edit(HEAD + stack("dust") + coded("2908", "dust") + PERMIT), 0, 15.5, "dust")
    run(site.edit(HEAD + stack("ash") + after + coded("2908", "ash") + PERMIT), 15.5, 15.5, "ash")
    return site


@pytest.mark.parametrize("after", ["", ENTRY + coded("2908", "dust")], ids=["no entry", "entry"])
def test_a_renamed_channel_adds_up_by_its_code_everywhere(site, after):
    whole = approx(26.784)
    assert by_code(renamed(site, after)) == viewed(site) == {"2908": ("ash", whole, 0)}
    assert [site.total(substance=key).total_t for key in ("dust", "ash", "2908")] == [whole] * 3
    assert [(row.source, row.quantity, row.value, row.verdict, row.complete) for row in limits(site)] == [
        ("boiler", "g_s", approx(10), "exceeded", True),
        ("boiler", "t_year", whole, "exceeded", True),
        (None, "g_s", approx(10), "within", True),
        (None, "t_year", whole, "exceeded", True),
    ]
    # 20 t last for 23.1 days, and 25 t for 28.9.
    assert [(event.quantity, event.time.day) for event in site.events("exceedance")] == [
        *(("g_s", 1), ("t_year", 24), ("t_year", 29))
    ]
    assert site.events("exceedance_withdrawn") == []

    report, inventory = gather(site.queries, "2025-12"), SiteYear.read(site.queries, 2025).inventory()
    assert [(total.code, total.total_t, total.complete) for total in report.site_totals] == [("2908", whole, True)]
    assert [(line.mean_g_s, line.valid_intervals_h) for line in report.sources[0].lines] == [(approx(10), 744)]
    assert ([row.duration_s for row in report.compliance.exceedances], report.compliance.differs_from_log) == (
        [744 * 3600],
        False,
    )
    assert [(row.substance, row.code, row.total_t, row.verdict) for row in inventory.substances] == [
        ("ash", "2908", whole, "exceeded")
    ]
    assert (inventory.complete, report.sources[0].downtime.operating_h) == (True, 744)
    assert exported(site) == {"SuspendedParticulateskgPerHour": whole}


def test_the_views_and_the_limits_add_up_by_code_on_every_back_end(stored_site):
    assert viewed(renamed(stored_site)) == {"2908": ("ash", approx(26.784), 0)}
    assert viewed(stored_site, "2025-12-16") == {"2908": ("ash", approx(0.864), 0)}
    assert [row.verdict for row in limits(stored_site)] == ["exceeded", "exceeded", "within", "exceeded"]


def test_the_registry_gets_a_former_name_under_the_parameter_of_the_present_one(site):
    registry = section('codes.ash = "AshkgPerHour"', url="", names=("ash",))
    assert exported(renamed(site).edit(site.plant_file.text + registry)) == {uuid(102): approx(26.784)}


def test_a_mistyped_code_is_named_and_is_corrected_by_a_recalculation(stored_site):
    site = stored_site
    run(site.edit(HEAD + stack("dust") + coded("2980", "dust")), 0, 1.5, "dust")
    run(site.edit(HEAD + stack("dust") + coded("2908", "dust") + PERMIT), 1.5, 0.5, "dust")
    split = {"2908": ("dust", approx(0.432), 744 - 12), "2980": ("dust", approx(1.296), 0)}
    assert by_code(site) == viewed(site) == split
    assert limits(site)[1].verdict == "not_enough_data"
    (warning,) = cautions(site.queries, site.queries.period(2025))
    assert "from 2025-12-01 00:00 to 2025-12-02 12:00 have the code 2980" in warning
    assert make(gather(site.queries, "2025-12-02"), "csv", "en").content.count(b"dust (2980)") > 24

    corrections.recalculate(site.record, None, (DECEMBER, NEW_YEAR), CAUSE)
    assert by_code(site) == viewed(site) == {"2908": ("dust", approx(1.728), 744 - 48)}
    assert (cautions(site.queries, site.queries.period(2025)), site.findings()) == ([], [])


def test_a_code_that_changed_on_a_date_gives_two_complete_totals(site):
    run(site.edit(HEAD + stack("dust")), 0, 10, "dust")
    entry = before("2025-12-11", 'substances.dust.code = "2902"')
    run(site.edit(HEAD + stack("dust") + entry + coded("2908", "dust")), 10, 21, "dust")
    assert by_code(site) == viewed(site) == {"2908": ("dust", approx(18.144), 0), "2902": ("dust", approx(8.64), 0)}


def test_a_substance_that_had_no_code_takes_the_one_that_it_is_given(site):
    run(site.edit(HEAD + stack("ash") + '[substances.ash]\nname = "Ash"'), 0, 1, "ash")
    assert by_code(site.edit(HEAD + stack("ash") + coded("2908", "ash"))) == {"2908": ("ash", approx(0.864), 720)}


def test_a_result_of_the_first_format_has_the_code_of_the_plant_file_that_made_it(site):
    site.plant_file.data_dir.mkdir()
    with closing(sqlite3.connect(site.plant_file.data_dir / "archive.sqlite")) as connection:
        connection.executescript((Path(__file__).parents[1] / "storage/formats/0001.sql").read_text(encoding="utf-8"))
        connection.execute("UPDATE settings SET text = text || ?", ["\n" + coded("0331", "SO2")])
        connection.commit()
    site.edit(
        HEAD.replace("1h", "20min") + stack("sulphur", more="in_service_from = 2026-03-02") + coded("0331", "sulphur")
    )
    site.set_time(T0 + HOUR + 10_000)
    with Queries.open(site.plant_file, site.clock, print):
        assert by_code(site, 2026) == {"0331": ("sulphur", approx(55.001 * 0.0012), 0)}
    assert viewed(site, "2026-03-02") == {"0331": ("sulphur", approx(55.001 * 0.0012), 23)}


def test_verify_finds_tonnes_that_were_moved_to_another_code(site):
    run(site.edit(HEAD + stack("SO2")), 0, 0.25, "SO2")
    site.sql("UPDATE code_spans SET code = '0337'")
    assert site.findings() == ["The codes and times kept for SO2 of boiler do not follow from its intervals."]


def test_two_channels_that_ran_side_by_side_keep_their_rows_and_both_count_for_their_successor(site):
    run(site.edit(HEAD + stack("dust", "soot") + coded("2908", "dust", "soot")), 0, 10, "dust", "soot")
    run(site.edit(HEAD + stack("ash") + coded("2908", "ash") + PERMIT), 10, 21, "ash")
    rows = [(row.substance, row.total_t, row.operating_h, row.complete) for row in site.queries.totals(2025)]
    assert rows == [("ash", approx(26.784), 744, True), ("soot", approx(8.64), 240, True)]
    assert [row.value for row in limits(site)] == approx([20, 35.424] * 2)


def test_a_channel_has_no_missing_hours_in_time_when_it_did_not_exist(site):
    entry = before(
        "2025-12-16",
        "channels.NOx = false",
        "channels.CO = false",
        *(f"channels.{n} = {ANALYSER}" for n in ("NO", "HCl")),
    )
    ended = "[sources.boiler.limits.HCl]\ng_s = 9.0\nto = 2025-12-31\n"
    site.edit(HEAD + stack("NOx", "CO") + entry + ended + "[sources.boiler.limits.CO]\ng_s = 11.0")
    run(site, 0, 15, "NO", "HCl")
    run(site, 15, 16, "NOx", "CO")
    found = {row.substance: (row.total_t, row.missing_h) for row in site.queries.totals(2025)}
    assert (found["NO"], found["CO"], found["NOx"]) == ((approx(12.96), 0), (approx(13.824), 0), (approx(33.6528), 0))
    assert [(row.substance, row.verdict, row.unjudged_h) for row in limits(site)] == [
        *(("HCl", "exceeded", 0), ("CO", "within", 0))
    ]
    assert SiteYear.read(site.queries, 2025).inventory().complete
    with pytest.raises(InputError, match="HCl is not a substance of this source"):
        site.edit(site.plant_file.text.replace("g_s = 9.0\nto = 2025-12-31", "g_s = 9.0"))


def test_a_channel_that_was_added_with_no_entry_is_missing_before_its_rows(site):
    run(site.edit(HEAD + stack("SO2")), 0, 1, "SO2")
    run(site.edit(HEAD + stack("SO2", "CO")), 1, 1, "SO2", "CO")
    assert by_code(site) == viewed(site) == {"0330": ("SO2", approx(1.728), 696), "0337": ("CO", approx(0.864), 720)}


def test_a_concentration_is_judged_at_the_reference_o2_of_its_own_time(site):
    more = (
        DECEMBER_ONLY
        + 'o2_reference_percent = 6.0\nchannels.O2 = { unit = "%", gas = "dry" }\nlimits.SO2.mg_m3 = 400.0'
    )
    entries = before("2025-12-03", "o2_reference_percent = 11.0") + before("2025-12-02", "o2_reference_percent = false")
    run(site.edit(HEAD + stack("SO2", more=more) + entries), 0, 3, "SO2", O2=11.0)
    found = check_compliance(site.queries, (DECEMBER, DECEMBER + 3 * DAY))
    # 360 mg/m³ at 11 % is 540 at 6 %.
    assert [(row.start.day, row.duration_s, row.peak) for row in found.exceedances] == [(3, 86_400, approx(540))]
    assert (found.limits[0].unjudged_h, found.other_basis, found.differs_from_log) == (0, [], False)
    assert [gather(site.queries, day).sources[0].o2_references for day in ("2025-12-02", "2025-12")] == [[11], [6, 11]]


@pytest.mark.parametrize("ended", ["in_service_to = 2025-12-31", ""], ids=["with a date", "with none"])
def test_a_removed_source_has_one_answer_everywhere(site, ended):
    boiler = HEAD + "[limits.SO2]\nt_year = 9.0\ng_s = 15.0\n" + stack("SO2", more="in_service_from = 2026-01-01")
    kiln = stack("SO2", source="kiln", more=f"in_service_from = 2025-12-30\n{ended}\nlimits.SO2.t_year = 1.0")
    run(site.edit(boiler + kiln), 29, 2, "SO2", source="kiln")
    run(site.edit(boiler), 31, 1, "SO2")
    site.set_time(NEW_YEAR + DAY + 10_000)
    for year, total_t, kiln_h in ((2025, 1.728, 48), (2026, 0.864, 0)):
        report, inventory = gather(site.queries, str(year)), SiteYear.read(site.queries, year).inventory()
        assert [(t.total_t, t.complete) for t in (*report.site_totals, *inventory.substances)] == [
            (approx(total_t), True)
        ] * 2
        total, (down,) = site.total("kiln", year=year), downtime(site.queries, site.queries.period(year), "kiln")
        assert (total.operating_h, total.complete, down.operating_h, down.downtime_h) == (kiln_h, True, kiln_h, 0)
        verdicts = [("kiln", "exceeded")] * bool(kiln_h) + [(None, "within")] * 2
        assert [(row.source, row.verdict) for row in report.compliance.limits] == verdicts
        assert report.sources[1].service == (NEW_YEAR - 2 * DAY, NEW_YEAR)
    assert viewed(site) == {"0330": ("SO2", approx(1.728), 0)}
    assert exported(site, "kiln") == {"SO2kgPerHour": approx(1.728)}


def test_a_removed_source_keeps_the_hours_that_it_lacked_and_its_registry_identifiers(site):
    both = HEAD + stack("SO2") + stack("SO2", source="kiln") + section(url="", sources=("boiler", "kiln"))
    run(site.edit(both), 0, 1, "SO2", source="kiln")
    site.edit(HEAD + stack("SO2") + section(url=""))
    assert (site.total("kiln", year=2025).missing_h, exported(site)) == (720, {uuid(202): approx(0.864)})


def test_a_removed_source_that_had_only_a_mark_is_missing_nothing(site):
    site.edit(HEAD + stack("SO2", source="kiln"))
    corrections.mark(site.record, "kiln", (DECEMBER, DECEMBER + HOUR), "invalid", [], CAUSE)
    report = gather(site.edit(HEAD + stack("SO2")).queries, "2025-12-01", "kiln")
    assert [(source.lines, source.downtime.downtime_h) for source in report.sources] == [([], 0)]
    assert make(report, "pdf", "en").content.startswith(b"%PDF")


def test_the_limits_of_a_closed_source_are_kept_in_a_later_year(site):
    run(site.edit(HEAD + stack("dust") + coded("2908", "dust") + PERMIT), 0, 1, "dust")
    assert {(row.value, row.verdict) for row in limits(site, 2026)} == {(0, "within")}


def test_operation_after_the_end_of_service_has_one_count_and_a_warning(site):
    site.edit(HEAD + stack("SO2", more="in_service_from = 2025-12-01\nin_service_to = 2025-12-05"))
    assert run(site, 0, 5, "SO2").warnings == []
    assert "72 h of operation after its in_service_to" in run(site, 5, 3, "SO2").warnings[-1]
    assert "168 h of operation after" in run(site, 8, 7, SO2=nan).warnings[-1]
    assert run(site, 15, 1, SO2=nan, flow=0.0).warnings == []

    total, report = site.total(year=2025), gather(site.queries, "2025-12")
    down, inventory = report.sources[0].downtime, SiteYear.read(site.queries, 2025).inventory()
    assert (total.operating_h, total.out_of_service_h) == (down.operating_h, down.out_of_service_h) == (360, 240)
    assert (total.missing_h, down.downtime_h, inventory.sources[0].missing_h) == (168, 168, 168)
    assert viewed(site) == {"0330": ("SO2", approx(6.912), 168)}
    for warnings in ([notice.text for notice in notices(report)], [notice.text for notice in inventory.warnings]):
        assert any("boiler has 240 h of operation after its in_service_to" in text for text in warnings)

    # The warning's advice: the date was wrong.
    site.edit(site.plant_file.text.replace("2025-12-05", "2025-12-15"))
    corrections.recalculate(site.record, None, (DECEMBER, NEW_YEAR), CAUSE)
    assert (by_code(site), cautions(site.queries, (DECEMBER, NEW_YEAR))) == ({"0330": ("SO2", approx(12.96), 0)}, [])


def test_operation_before_the_start_of_service_is_named_until_it_is_marked_as_stopped(site):
    site.edit(HEAD + stack("SO2", more="in_service_from = 2025-12-02"))
    assert "24 h of operation before its in_service_from" in run(site, 0, 2, "SO2").warnings[-1]
    assert downtime(site.queries, site.queries.period(2025))[0].operating_h == site.total(year=2025).operating_h == 48
    corrections.mark(site.record, "boiler", (DECEMBER, DECEMBER + DAY), "stopped", [], CAUSE)
    assert cautions(site.queries, (DECEMBER, NEW_YEAR)) == []
