"""A server that was started before an edit makes its changes with the plant file as it is on disk."""

from pytest import approx

from aiskv.record import corrections
from tests.changes import DUCT, MG, at, load, plant, tonnes
from tests.logins import client_of
from tests.plants import CAUSE

MARCH = {"from": "2026-03-01", "to": "2026-04-01", "reason": "again"}


class ThisProcess:
    def run(self, work):
        return work()


def test_a_recalculation_does_not_bring_back_the_mistake_that_the_server_started_with(site):
    wrong, right = (plant(f"area_m2 = {area}", SO2=MG, **DUCT) for area in (4.0, 2.0))
    load(site.edit(wrong), 1, 2, SO2=500, velocity=10)
    with client_of(site, "engineer", apart=ThisProcess()) as client:
        site.edit(right)
        shown = client.get("/api/v1/overview/year", params={"source": "boiler"}).json()
        assert "area_m2 was 4.0 and is now 2.0" in shown["warnings"][0] and "стало `2.0`" in shown["warnings_ru"][0]

        corrections.recalculate(site.record, "boiler", (at(1), at(2)), CAUSE)
        assert client.post("/api/v1/recalc", json=MARCH).json()["intervals_revised"] == 0
        assert client.get("/api/v1/overview/year", params={"source": "boiler"}).json()["warnings"] == []

        for text, cause in ((right + "[oops", "cannot be used"), (right.replace("north", "south"), "another site")):
            site.path.write_text(text)
            refusal = client.post("/api/v1/recalc", json=MARCH)
            assert refusal.is_client_error and cause in refusal.json()["detail"]
    assert tonnes(site) == approx(0.864)


def test_limits_follow_the_file_on_disk_or_the_last_usable_one(site):
    load(site.edit(plant(SO2=MG)), 1, 2, SO2=360)
    with client_of(site) as client:

        def verdicts():
            return [row["verdict"] for row in client.get("/api/v1/limits", params={"year": 2026}).json()]

        assert verdicts() == []
        site.edit(plant("limits.SO2 = { t_year = 0.5 }", SO2=MG))
        assert verdicts() == ["exceeded"]
        site.path.write_text("[oops")
        assert verdicts() == ["exceeded"]
        assert "cannot be used" in client.get("/api/v1/overview/year").json()["warnings"][0]

        site.edit(plant(SO2=MG).replace("boiler", "kiln"))
        assert client.get("/api/v1/overview/year", params={"source": "boiler"}).json()["sources"] == []
