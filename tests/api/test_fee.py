import io

from openpyxl import load_workbook

from tests.inventories import SITE, TEACHING, WORKS
from tests.logins import client_of


def test_the_routes_of_the_fee_the_returns_and_the_substances(site):
    site.edit(f"{SITE}category = 2\n{TEACHING}{WORKS}")
    with client_of(site, "viewer") as client:

        def get(path, **query):
            return client.get(f"/api/v1/{path}", params=query)

        summary = get("fee/summary").json()
        assert get("fee").json() == summary["sources"] and summary["sources"][0]["fee_rub"] == 1843.98
        assert get("returns/air").json()["section_1"][1]["captured_t"] == 18
        assert get("returns/pek").json()["rows"][0]["actual_g_s"] == 0.5
        answer = get("fee/workbook", lang="en")
        assert "fee-2026-en.xlsx" in answer.headers["content-disposition"]
        assert load_workbook(io.BytesIO(answer.content)).sheetnames == ["Section 1", "Advances", "Bases"]
        assert [get("fee", **query).status_code for query in ({"year": 1}, {"version": 9})] == [422, 404]
        assert [row["code"] for row in get("substances", name="бензин").json()] == ["2704", "2705"]
        assert get("substances", name="флогистон").status_code == 404
