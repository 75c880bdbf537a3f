"""The export of several pens, and saved sets. The stack gives 100 m³/s, so 10 mg/m³ is 1 g/s."""

import csv
import io

import pytest

from aiskv.backups.site_copy import copy_sites
from aiskv.errors import InputError
from aiskv.queries import trend_sets
from aiskv.queries.queries import Queries
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from tests.logins import bearer, client_of
from tests.plants import T0, plant_text, steady

PLANT = plant_text(
    """
[sources.boiler]
name = "=1+1"
limits.SO2.g_s = 20.0

[[sources.boiler.earlier]]
before = 2026-03-02T00:20:00
reason = "Another analyser"
channels.SO2 = { unit = "ppm", gas = "dry" }
""",
    sources=("boiler", "kiln"),
)
KILN, BOILER = "kiln/rate_g_s/SO2", "boiler/rate_g_s/SO2"


@pytest.fixture
def client(site):
    site.edit(PLANT).take(steady(T0, [10, 12.5, 40]))
    site.take(steady(T0, [1, None, 3, 4, 5, 6]), "kiln")
    with client_of(site, "operator") as client:
        yield client


def exported(client, pens, start, end, **more):
    answer = client.get("/api/v1/trend-export", params={"pen": pens, "from": start, "to": end, **more})
    assert answer.content.startswith(b"\xef\xbb\xbf"), answer.text
    text = io.StringIO(answer.content.decode("utf-8-sig"))
    return list(csv.reader(text, delimiter="," if more.get("lang") == "en" else ";"))


def test_pens_are_side_by_side_as_russian_excel_reads_them_and_no_name_is_a_formula(client):
    lines = exported(client, [BOILER, KILN], "2026-03-02 00:20", "2026-03-02 07:20")
    titles, *rows = lines[lines.index(["Средние за интервалы"]) + 1 :]
    assert titles[4:6] == ["'=1+1 · SO₂ · Выброс, г/с", "kiln · SO₂ · Выброс, г/с"]
    assert rows[0][:4] == ["02.03.2026 00:20:00", "02.03.2026 00:40:00", "UTC+03:00", "без прореживания"]
    assert [row[4:6] for row in rows[:3]] == [["12,500", ""], ["40,000", "3,000"], ["", "4,000"]]
    assert (titles[-1], rows[0][-1][-6:]) == ("kiln · SO₂ · Выброс: примечание", "1200 с")
    assert lines[2][0] == "'=1+1 · SO₂ · Выброс: норматив 20 г/с"
    assert not any("прорежены" in cell for line in lines for cell in line)


def test_thinned_points_say_so_and_keep_their_peaks(client):
    lines = exported(client, KILN, "2026-03-02 00:00", "2026-03-02 09:00", points=10, lang="en")
    assert lines[2][0].startswith("The points are thinned")
    assert lines[-3][4:7] == [f"kiln · SO₂ · Rate, g/s: {part}" for part in ("mean", "lowest", "highest")]
    assert lines[-1][:2] + lines[-1][3:7] == [
        *("2026-03-02 01:00:00", "2026-03-02 02:00:00"),
        *("thinned", "5.000", "4.000", "6.000"),
    ]
    for points, kind in ((10, "thinned"), (60, "not thinned")):
        lines = exported(client, KILN, "2026-03-02 01:00", "2026-03-02 02:00", points=points, lang="en")
        assert {row[3] for row in lines[lines.index(["Frames"]) + 2 :]} == {kind}


def test_each_reading_has_the_unit_of_its_own_time(client):
    *_, titles, before, after = exported(client, "boiler/reading/SO2", "2026-03-02 00:19", "2026-03-02 00:21")
    assert titles[4:] == ["'=1+1 · SO₂ · Показание", "'=1+1 · SO₂ · Показание: единица"]
    assert (before[4:], after[4:]) == (["100,000", "ppm"], ["125,000", "мг/м³"])


def test_a_set_is_shared_and_is_overwritten_only_on_purpose(client, site):
    new, viewer = {"name": " Две  трубы ", "pens": [BOILER, KILN], "span_s": 3600}, bearer(site, "viewer")
    assert client.post("/api/v1/trend-sets", json=new, headers=viewer).status_code == 403
    assert client.post("/api/v1/trend-sets", json=new).status_code == 200
    other = new | {"name": "Две трубы", "pens": [KILN]}
    assert client.post("/api/v1/trend-sets", json=other).json()["code"] == "trends.name_taken"
    (kept,) = client.get("/api/v1/trend-sets", headers=viewer).json()
    assert (kept["name"], kept["pens"], kept["span_s"], kept["saved_by"]) == (
        "Две трубы",
        [BOILER, KILN],
        3600,
        "operator",
    )
    assert client.post("/api/v1/trend-sets", json=other | {"replace": True}).json()[0]["pens"] == [KILN]
    assert client.post("/api/v1/trend-sets/remove", json={"name": "Две трубы"}).json() == []
    assert client.post("/api/v1/trend-sets/remove", json={"name": "Две трубы"}).status_code == 404


def test_what_cannot_be_drawn_or_is_too_large_is_refused_with_its_cause(client):
    for wrong, cause in (
        ({"name": "x" * 61}, "1 to 60"),
        ({"name": " "}, "1 to 60"),
        ({"name": "a\x00"}, "1 to 60"),
        ({"pens": [KILN] * 7}, "6"),
        ({"pens": ["kiln"]}, "is not a pen"),
        ({"pens": ["oven/rate_g_s/SO2"]}, "oven"),
        ({"pens": ["kiln/rate_g_s/CO"]}, "CO"),
        ({"pens": ["kiln/reading/SO2"], "span_s": 86_400}, "6 h"),
    ):
        answer = client.post("/api/v1/trend-sets", json={"name": "a", "pens": [KILN]} | wrong)
        assert answer.status_code in (404, 422) and cause in answer.json()["detail"], wrong
    assert client.get("/api/v1/trend-sets").json() == []
    assert client.get("/api/v1/trend-export", params={"pen": [KILN] * 7}).status_code == 422


def test_a_site_has_a_most_number_of_sets_and_a_copy_of_it_has_them(stored_site, tmp_path, monkeypatch):
    def save(name, replace=False):
        trend_sets.save_set(stored_site.queries, name, [BOILER], 60, "anna", replace=replace)

    monkeypatch.setattr(trend_sets, "MOST_SETS", 2)
    stored_site.take(steady(T0, [10]))
    save("b"), save("a"), save("b", replace=True)
    with pytest.raises(InputError, match="at most 2 sets"):
        save("c")
    trend_sets.remove_set(stored_site.queries, "b")
    save("c")
    with Archive(file_url(tmp_path / "copy")) as copy:
        copy_sites(stored_site.archive, copy, ["north"])
        copied = trend_sets.saved_sets(Queries(copy, stored_site.plant_file, stored_site.clock))
    assert [one.name for one in copied] == ["a", "c"]
    assert stored_site.findings() == []
