"""Saving. 360 mg/m³ in 100 000 m³/h is 10 g/s, or 0.864 t a day; 500 mg/m³ at 10 m/s in 2 m² is the same."""

import codecs
import json
from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

from aiskv.daemon.reload import Reloaded
from aiskv.editing import save
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import load as load_file
from aiskv.record import corrections
from aiskv.storage.archive import Archive
from tests.changes import DUCT, IN_PPM, MG, at, entry, load, plant, tonnes, unexplained
from tests.plants import CAUSE

AREA = "sources.boiler.area_m2"
NEW_CHANNEL = {"unit": "mg/m3", "gas": "dry", "conditions": "normal"}
SECOND = {"past": "changed", "at": "2026-03-02"}


@pytest.fixture
def duct(site):
    """Two days at twice the true area."""
    load(site.edit(plant("area_m2 = 4.0  # by the drawing", SO2=MG, **DUCT)), 1, 3, SO2=500, velocity=10)
    assert tonnes(site) == approx(4 * 0.864)
    return site


def reread(site):
    return site.edit(site.path.read_text(encoding="utf-8"))


def test_a_wrong_file_is_previewed_in_tonnes_then_recalculated_and_logged(duct, editor):
    text = duct.path.read_text()
    assert editor.send("/check", {AREA: "2,0"}).json()["asks_past"]
    assert editor.refusal({AREA: "2,0"}) == "editing.past_needed"
    shown = editor.send("/preview", {AREA: "2,0"}, past="wrong").json()
    assert shown["diff"] == [{"key": AREA.split("."), "was": 4, "now": 2}]
    assert [row["change_t"] for row in shown["changes"]] == [approx(-2 * 0.864)]
    assert duct.path.read_text() == text and tonnes(duct) == approx(4 * 0.864)

    saved = editor.save({AREA: "2,0"}, past="wrong", reason="Измерено заново")
    assert duct.path.read_text() == text.replace("4.0  #", "2.0  #") and saved["changes"] == shown["changes"]
    assert tonnes(reread(duct)) == approx(2 * 0.864) and unexplained(duct) == duct.findings() == []
    (event,) = duct.events("settings_changed")
    assert (event.author, event.reason, event.version) == ("engineer", "Измерено заново", 2) and AREA in event.message
    assert [(v["version"], v["author"], v["present"]) for v in editor.get("/versions")] == [
        (2, "engineer", True),
        (1, None, False),
    ]


def test_a_change_at_the_plant_keeps_the_time_before_and_recalculates_the_time_after(duct, editor):
    editor.save({AREA: 2}, **SECOND)
    assert duct.path.read_text().endswith('.earlier]]\nbefore = 2026-03-02\nreason = "Why"\narea_m2 = 4.0\n')
    assert tonnes(reread(duct)) == approx(3 * 0.864) and unexplained(duct) == duct.findings() == []
    assert editor.refusal({AREA: 3}, past="changed", at="2026-03-01T12:00") == "editing.before_entry"
    editor.save({AREA: 1}, **SECOND)
    assert tonnes(reread(duct)) == approx(2.5 * 0.864) and len(duct.plant_file.source("boiler").earlier) == 1


def test_a_lock_keeps_its_results(duct, editor):
    corrections.lock(duct.record, "boiler", (at(1), at(2)), CAUSE)
    rows = editor.save({AREA: 2}, past="wrong")["changes"]
    assert [(row["locked"], row["change_t"]) for row in rows] == [(False, approx(-0.864)), (True, approx(-0.864))]
    assert tonnes(reread(duct)) == approx(3 * 0.864)


@pytest.mark.parametrize(
    ("when", "code"),
    [(None, "editing.time_needed"), ("2026-03-02T00:10", "editing.off_boundary"), ("2030-01-01", "editing.in_future")],
)
def test_the_time_of_a_change_is_checked(editor, when, code):
    assert editor.refusal({"sources.boiler.channels.SO2.conditions": "standard"}, past="changed", at=when) == code


def test_a_replaced_analyser_is_dated_though_no_result_is_stored_yet(site, editor):
    site.edit(plant(SO2=MG))
    editor.save({"sources.boiler.channels.SO2": {"unit": "ppm", "gas": "dry"}}, **SECOND)
    load(reread(site), 1, 2, SO2=360)
    load(site, 2, 3, SO2=IN_PPM)
    assert tonnes(site) == approx(2 * 0.864)


def test_a_new_channel_and_a_new_source_are_not_missing_before_they_existed(site, editor):
    load(site.edit(plant("in_service_from = 2026-03-01", SO2=MG)), 1, 2, SO2=360)
    kiln = {"channels": {"SO2": {"unit": "g/s"}}}
    site.set_time(at(3) + 60_000)
    assert editor.save({"sources.boiler.channels.CO": NEW_CHANNEL, "sources.kiln": kiln}, **SECOND)["changes"] == []
    load(reread(site), 2, 3, SO2=360, CO=360)
    total = site.total(substance="CO")
    assert (total.total_t, total.missing_h) == (approx(0.864), 0)
    assert site.plant_file.source("kiln").in_service_from == date(2026, 3, 2)


def exceeded(site):
    return [(event.limit, event.duration_s / 3600) for event in site.events("exceedance")]


def test_a_limit_holds_from_its_day_and_the_log_of_exceedances_follows(site, editor):
    load(site.edit(plant(SO2=MG)), 1, 4, SO2=360)
    key = "sources.boiler.limits.SO2"
    assert editor.save({key: {"g_s": "9,5"}}, **SECOND)["exceedances_logged"] == 1
    assert exceeded(reread(site)) == [(9.5, 48)]
    editor.save({f"{key}.g_s": 11}, past="changed", at="2026-03-03")
    assert reread(site).plant_file.data["sources"]["boiler"]["limits"]["SO2"] == [
        {"g_s": 9.5, "from": date(2026, 3, 2), "to": date(2026, 3, 2)},
        {"g_s": 11, "from": date(2026, 3, 3)},
    ]
    assert exceeded(site) == [(9.5, 24)]
    assert editor.save({f"{key}.0.g_s": 12}, past="wrong")["exceedances_withdrawn"] == 1
    assert exceeded(reread(site)) == site.findings() == []


def test_a_limit_keeps_the_dates_that_were_typed_and_its_temporary_one_is_parted_with_it(site, editor):
    site.edit(plant("limits.SO2 = { g_s = 5.0, temporary = { g_s = 9.0, to = 2026-12-31 } }", SO2=MG))
    editor.save({"limits.SO2": {"t_year": 9, "from": "01.01.2026"}, "sources.boiler.limits.SO2.g_s": 6}, **SECOND)
    (whole,) = reread(site).plant_file.site_limits
    assert whole.start_ms == at(1, month=1)
    limits = site.plant_file.spec("boiler").limits
    assert [[one.value for one in limits if one.start_ms <= at(day) < one.end_ms] for day in (1, 2)] == [[5, 9], [6, 9]]


def test_a_channel_that_is_taken_out_keeps_its_past_and_its_limit(site, editor):
    load(site.edit(plant("limits.CO = { g_s = 5.0 }", SO2=MG, CO=MG)), 1, 2, SO2=360, CO=360)
    edits = {"sources.boiler.channels.CO": None, "sources.boiler.limits.CO": None}
    assert editor.refusal(edits, past="wrong") == "earlier.recalc_drops"
    editor.save(edits, **SECOND)
    assert tonnes(reread(site), "CO") == approx(0.864) and exceeded(site) == [(5, 24)]
    assert site.plant_file.source("boiler").limits["CO"][0].last_day == date(2026, 3, 1)


def test_a_calibration_function_counts_from_its_own_day(site, editor):
    load(site.edit(plant(SO2=MG)), 1, 3, SO2=360)
    editor.save({"sources.boiler.channels.SO2.qal2": {"a": 0, "b": "1,5", "from": "02.03.2026"}}, **SECOND)
    assert tonnes(reread(site)) == approx(2.5 * 0.864) and "earlier" not in site.path.read_text()


def test_a_change_of_the_method_is_dated_once_for_all_sources(site, editor):
    editor.save({"method.substitution.rule": "max"}, **SECOND)
    assert reread(site).plant_file.data["method"]["earlier"][0]["substitution"] == {"rule": False}


def test_the_interval_cannot_change_under_stored_results(duct, editor):
    assert editor.refusal({"method.interval": "20 мин"}, past="wrong") == "record.other_grid"


@pytest.mark.parametrize(("answer", "days"), [(SECOND, 3), ({"past": "wrong"}, 2)])
def test_a_hand_edit_is_explained_first_and_is_never_applied_unasked(duct, editor, answer, days):
    duct.edit(duct.path.read_text().replace("4.0", "2.0"))
    assert editor.get()["unexplained"] == [{"key": AREA.split("."), "was": 4, "now": 2}]
    assert editor.refusal({"sources.boiler.o2_reference_percent": 6}, past="wrong") == "editing.explain_first"
    editor.save({}, **answer)
    assert tonnes(reread(duct)) == approx(days * 0.864) and editor.get()["unexplained"] == []
    assert editor.refusal({}, past="wrong") == "editing.nothing"


def test_a_version_is_compared_and_brought_back(duct, editor):
    editor.save({AREA: 2, "site.name": "Север"}, **SECOND)
    assert {"key": ["site", "name"], "was": None, "now": "Север"} in editor.get("/versions/1/difference", to=2)["diff"]
    editor.save(editor.get("/versions/1/edits")["edits"], past="wrong")
    assert editor.get("/versions/1/difference")["diff"] == [] and "# by the drawing" in duct.path.read_text()
    assert tonnes(reread(duct)) == approx(4 * 0.864)
    assert editor.client.get("/api/v1/settings/versions/9/edits").status_code == 404


def test_a_mistake_is_given_at_its_key_in_russian(editor):
    edits = {AREA: "много", "sources.boiler.channels.SO2.gas": None}
    found = {".".join(one["key"]): one["text_ru"] for one in editor.send("/check", edits).json()["problems"]}
    assert found.keys() == edits.keys() and "число" in found[AREA]
    assert editor.refusal(edits, past="wrong") == "editing.mistakes"


@pytest.mark.parametrize(
    "value", ["\ud800", "a\nb", 10**30, [[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]], {"a": {"b": []}}, [None]]
)
def test_a_value_that_no_file_can_hold_is_refused(editor, value):
    body = {"base": editor.get()["base"], "edits": [{"key": ["site", "name"], "value": value}], "reason": "Why"}
    sent = {"content": json.dumps(body), "headers": {"Content-Type": "application/json"}}
    assert editor.client.post("/api/v1/settings", **sent).status_code == 422


def test_two_editors_and_a_hand_edit_never_overwrite_each_other(site, editor, monkeypatch):
    base = editor.get()["base"]
    editor.save({"site.name": "First"}, base=base)
    assert editor.refusal({"site.name": "Second"}, base=base) == "editing.stale"

    def edit_by_hand(*_):
        site.path.write_text(site.path.read_text().replace("First", "By hand"))

    monkeypatch.setattr(save, "_bring_results_into_line", edit_by_hand)
    assert editor.send("", {"site.name": "Second"}).status_code == 409
    assert load_file(site.path).plant.site.name == "By hand" and len(editor.get("/versions")) == 2
    monkeypatch.undo()
    editor.save({"site.name": "Third"})
    assert editor.get("/versions/3/difference")["diff"] == [{"key": ["site", "name"], "was": "By hand", "now": "Third"}]


def test_a_failure_half_way_leaves_the_file_and_the_record_as_they_were_or_says_so(duct, editor, monkeypatch):
    def fail(*_):
        raise AiskvError(message("record.worker_lost"))

    def no_room(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(save, "replace_file", no_room)
        assert editor.refusal({AREA: 2}, past="wrong") == "editing.not_written"
    monkeypatch.setattr(Archive, "_commit", fail)
    assert editor.refusal({AREA: 2}, past="wrong") == "record.worker_lost"
    monkeypatch.setattr(Archive, "_commit", lambda *_: (monkeypatch.setattr(save, "replace_file", no_room), fail()))
    assert editor.send("", {AREA: 2}, past="wrong").json()["code"] == "editing.half_saved"
    assert tonnes(duct) == approx(4 * 0.864) and editor.get()["unexplained"]


def test_a_recalculation_beyond_the_limit_is_refused(duct, editor, monkeypatch):
    monkeypatch.setattr(save, "MOST_INTERVALS", 47)
    assert editor.refusal({AREA: 2}, past="wrong") == "editing.too_long"


@pytest.mark.parametrize(
    ("encoding", "mark"), [("cp1251", b""), ("utf-16-le", codecs.BOM_UTF16_LE), ("utf-8", codecs.BOM_UTF8)]
)
def test_the_file_keeps_its_encoding_line_ends_mode_and_link(site, editor, encoding, mark):
    text = plant('name = "Котёл"  # старый', SO2=MG, more=entry("2026-01-01", "o2_reference_percent = 3.0"))
    real = site.path.with_name("real.toml")
    real.write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    real.chmod(0o640)
    site.path.unlink()
    site.path.symlink_to(real)
    editor.save({"sources.boiler.name": "Печь SO₂"})
    name = "Печь SO\\U00002082" if encoding == "cp1251" else "Печь SO₂"
    assert real.read_bytes() == mark + text.replace("Котёл", name).replace("\n", "\r\n").encode(encoding)
    assert site.path.is_symlink() and real.stat().st_mode & 0o777 == 0o640


def test_a_version_that_comes_back_from_a_time_keeps_the_history(duct, editor):
    editor.save({AREA: 2}, past="changed", at="2026-03-01T12:00")
    editor.save({AREA: 1}, **SECOND)
    editor.save(editor.get("/versions/1/edits")["edits"], past="changed", at="2026-03-02T12:00")
    # Half a day each at 4, 2, 1 and 4 m².
    assert tonnes(reread(duct)) == approx(11 / 4 * 0.864) and unexplained(duct) == []
    assert editor.refusal({"sources.boiler.earlier.0": None}, **SECOND) == "editing.history_is_no_change"


def test_a_new_scale_says_that_stored_readings_stay(site, editor):
    read = MG.replace(" }", ', read = { device = "a", register = 30001, type = "int16" } }')
    text = plant(SO2=read, more='[devices.a]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"')
    load(site.edit(text), 1, 2, SO2=360)
    edits = {"sources.boiler.channels.SO2.read.scale": "0,1"}
    for when, warns in (("2026-03-01T23:00", True), ("2026-03-02", False)):
        assert ("as they were read" in editor.send("/preview", edits, past="changed", at=when).text) == warns
    saved = editor.save(edits)
    assert "stay as they were read: boiler.SO2" in saved["warnings"][0] and tonnes(site) == approx(0.864)


def test_the_daemon_is_asked_before_and_reloaded_after(site, editor):
    class Daemon:
        plant_file, seen, fails = site.plant_file, [], None

        def check_reload(self, plant_file):
            if plant_file.plant.site.name == "Refused":
                raise InputError(message("reload.archive_away", sources=["kiln"]))

        def reload(self, cause):
            if self.fails:
                raise self.fails
            self.seen.append((cause.author, load_file(site.path).plant.site.name))
            return Reloaded(message("reload.unchanged"), needs_restart=["api.listen"])

    state = editor.client.app.state
    assert "aiskv reload" in editor.save({"site.name": "No daemon"})["warnings"][0]
    state.backend = replace(state.backend, daemon=(daemon := Daemon()))
    assert editor.refusal({"site.name": "Refused"}) == "reload.archive_away"
    editor.send("/preview", {"site.name": "Previewed"})
    saved = editor.save({"site.name": "Taken"})
    assert (saved["reloaded"], saved["needs_restart"], daemon.seen) == (True, ["api.listen"], [("engineer", "Taken")])
    daemon.fails = InputError(message("reload.archive_away", sources=["kiln"]))
    saved = editor.save({"site.name": "Saved only"})
    assert not saved["reloaded"] and "has not taken them up" in saved["warnings"][-1]


def test_numbers_that_stay_in_the_earlier_unit_are_warned_of(site, editor):
    site.edit(plant(SO2=MG.replace(" }", ", valid_range = [0, 900], measuring_range = [0, 500] }")))
    key = "sources.boiler.channels.SO2"
    found = editor.send("/check", {f"{key}.unit": "g/m3", f"{key}.measuring_range": [0, 0.5]}).json()["warnings"]
    assert [one["key"][-1] for one in found if "earlier unit" in one["text"]] == ["valid_range"]
