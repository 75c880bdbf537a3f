"""The writing routes. The site emits 10 g/s, which is 0.012 t in an interval."""

import gzip
import os
from types import SimpleNamespace

import pytest

from aiskv.errors import AiskvError
from aiskv.hooks import for_worker
from aiskv.plant.features.api import Api
from tests.logins import bearer, client_of
from tests.plants import INTERVAL, T0, plant_text, steady

FIRST = {"from": "2026-03-02T00:00", "to": "2026-03-02T00:20", "reason": "Плановый останов"}
STOP = {**FIRST, "source": "boiler", "kind": "stopped"}
IMPORT = "/api/v1/sources/boiler/import"


def logger_file(hour, so2):
    return "time,SO2,running\n" + "".join(f"2026-03-02 {hour:02}:{minute:02}:00,{so2},1\n" for minute in range(20))


@pytest.fixture
def client(site, apart):
    site.take(steady(T0, [10, 10, 10]))
    with client_of(site, "engineer", apart=apart, settings=Api(largest_upload_mb=1)) as client:
        yield client


def test_a_mark_is_made_and_withdrawn_under_the_callers_names(stored_site, apart):
    site = stored_site
    site.take(steady(T0, [10, 10, 10]))
    with client_of(site, "engineer", apart=apart) as client:
        made = client.post("/api/v1/marks", json=STOP, headers=bearer(site, "operator")).json()
        assert (made["intervals_revised"], made["changes"][0]["change_t"]) == (1, pytest.approx(-0.012))
        assert site.rates() == [0, 10, 10]
        client.post(f"/api/v1/marks/{made['id']}/withdraw", json={"reason": "A mistake"})
    assert site.rates() == [10, 10, 10] and site.findings() == []
    said = [(event.author, event.reason) for event in site.events("mark", "withdrawal")]
    assert said == [("operator", "Плановый останов"), ("engineer", "A mistake")]


@pytest.mark.parametrize(("query", "more"), [("?dry_run=true", {}), ("", {"dry_run": True})])
def test_dry_runs_say_what_would_change_and_write_nothing(site, client, query, more):
    mark_id = client.post("/api/v1/marks", json={**STOP, "from": "2026-03-02T00:40", "to": "2026-03-02T01:00"}).json()[
        "id"
    ]
    head = site.queries.site_row().head
    for path, body, revised in (
        ("marks", STOP, 1),
        (f"marks/{mark_id}/withdraw", {"reason": "A trial"}, 1),
        ("locks", FIRST, 0),
        ("recalc", FIRST, 0),
    ):
        answer = client.post(f"/api/v1/{path}{query}", json=body | more).json()
        assert (answer["dry_run"], answer["id"], answer["intervals_revised"]) == (True, None, revised)
    assert site.queries.site_row().head == head


def test_a_recalculation_applies_the_plant_file_outside_a_lock(site, client, apart):
    assert client.post("/api/v1/locks", json=FIRST).json()["id"]
    with client_of(site.edit(plant_text().replace("360000.0", "720000.0")), "engineer", apart=apart) as restarted:
        changes = restarted.post("/api/v1/recalc", json={**FIRST, "to": "2026-03-03"}).json()["changes"]
    assert {row["locked"]: round(row["change_t"], 9) for row in changes} == {False: 0.024, True: 0.012}
    assert site.rates() == [10, 20, 20]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("marks", {**STOP, "reason": " "}, 422, "The reason is empty"),
        ("marks", {**STOP, "author": "someone else"}, 422, "author"),
        ("marks", {**STOP, "source": "boilr"}, 404, "boiler"),
        ("marks", {**STOP, "to": "2026-12-01"}, 422, "has not come yet"),
        ("marks?site=south", STOP, 422, "own daemon"),
        (f"marks/{10**30}/withdraw", {"reason": "x"}, 404, "no mark or lock"),
        ("recalc", {**FIRST, "from": "2020-01-01"}, 422, "366 days"),
        ("recalc", {**FIRST, "source": "kiln"}, 404, "kiln"),
    ],
)
def test_a_wrong_change_is_refused_with_its_cause(site, client, path, body, status, words):
    answer = client.post(f"/api/v1/{path}", json=body)
    assert answer.status_code == status and words in answer.json()["detail"]
    assert site.rates() == [10, 10, 10]


def test_a_file_is_previewed_and_then_imported(site, client):
    preview = client.post(f"{IMPORT}?dry_run=true&name=../март.csv", content=logger_file(1, 200)).json()
    (file,) = preview["files"]
    assert (file["name"], file["rows"], file["step_s"], file["from"]) == (
        "../март.csv",
        20,
        60,
        "2026-03-02T01:00:00+03:00",
    )
    assert file["columns"][0]["first_values"][0] == 200 and preview["changes"][0]["change_t"] == pytest.approx(0.024)
    assert site.rates() == [10, 10, 10]
    assert client.post(IMPORT, content=logger_file(1, 200)).json()["intervals_new"] == 1
    assert site.rates() == [10, 10, 10, 20] and site.events("import")[-1].author == "engineer"
    assert not list((site.plant_file.data_dir / "uploads").iterdir())


def test_a_packed_file_of_numbered_rows_is_previewed_from_its_start(client):
    content = gzip.compress(b"minute;SO2;running\n" + b"".join(b"%d;200;1\n" % minute for minute in range(1, 21)))
    assert "--start" in client.post(IMPORT, content=content).json()["detail"]
    preview = client.post(f"{IMPORT}?dry_run=true&start=2026-03-02T01:00", content=content).json()
    (file,) = preview["files"]
    assert (file["from"], file["time_formats_ru"]) == ("2026-03-02T01:00:00+03:00", ["номера строк"])
    assert preview["changes"][0]["change_t"] == pytest.approx(0.024)


def test_a_file_that_contradicts_the_record_needs_a_reason(site, client):
    refused = client.post(f"{IMPORT}?name=late.csv", content=logger_file(0, 300))
    assert refused.status_code == 409 and refused.json()["detail"].startswith("late.csv")
    assert client.post(f"{IMPORT}?replace=Recalibrated", content=logger_file(0, 300)).status_code == 200
    assert site.rates() == [30, 10, 10]


def test_uploads_that_are_too_large_or_no_logger_files_leave_nothing(site, client, monkeypatch):
    for content in (b"1" * (2**20 + 1), iter([b"1" * 2**20, b"1"])):
        answer = client.post(IMPORT, content=content)
        assert answer.status_code == 413 and "largest_upload_mb" in answer.text
    assert client.post(IMPORT, content=bytes(range(256)) * 2000).status_code == 422
    assert client.post(IMPORT, files={"file": logger_file(1, 200)}).status_code == 415
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=2**20))
    assert "nearly full" in client.post(IMPORT, content=logger_file(1, 200)).text
    assert site.rates() == [10, 10, 10] and not list((site.plant_file.data_dir / "uploads").iterdir())


def where(record):
    return os.getpid(), record.clock.now_ms() // INTERVAL


def die_in_a_change(record):
    with record.transaction() as transaction:
        transaction.store_settings()
        os._exit(1)


def test_work_is_done_in_a_child_whose_death_leaves_nothing_behind(site, client, apart, monkeypatch, request):
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath))
    apart.close()
    process, interval = apart.run(for_worker(site.record, where))
    assert process != os.getpid() and interval == site.clock.now_ms() // INTERVAL
    head = site.queries.site_row().head
    with pytest.raises(AiskvError, match="ended without an answer"):
        apart.run(for_worker(site.record, die_in_a_change))
    assert site.queries.site_row().head == head
    assert client.post("/api/v1/marks", json=STOP).status_code == 200


def test_a_preview_names_the_quality_of_each_first_sample(client):
    cells = ["100,ok", ",ok", "0,cal", "0,fault", "0,service"]
    rows = "".join(f"2026-03-02 01:0{minute},1,{cell}\n" for minute, cell in enumerate(cells))
    (file,) = client.post(f"{IMPORT}?dry_run=true", content=f"time,running,SO2,status\n{rows}").json()["files"]
    assert file["columns"][0]["first_quality"] == ["good", "invalid", "calibration", "fault", "maintenance"]


def test_readings_above_the_range_show_an_exceedance_and_do_not_hide_one(site, apart):
    site.edit(plant_text("[sources.boiler.limits.SO2]\ng_s = 20.0"))
    cells = [100] * 15 + [">1000"] * 5
    rows = "".join(f"2026-03-02 00:{minute:02},{cell},1\n" for minute, cell in enumerate(cells))
    with client_of(site, "engineer", apart=apart) as client:
        assert client.post(IMPORT, content=f"time,SO2,running\n{rows}").status_code == 200
    (row,) = site.intervals()
    # (15 min × 10 g/s + 5 min × 100 g/s) / 20 min. Without those five it would be a valid 10 g/s.
    assert (row.status, row.rate_g_s, row.flags) == ("valid", pytest.approx(32.5), ["over_range"])
    assert len(site.events("exceedance")) == 1 and site.findings() == []
