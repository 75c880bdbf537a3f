import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from urllib.parse import unquote

import httpx
import pytest
from pytest import approx

from aiskv.api.backend import Backend
from aiskv.api.server import serving
from aiskv.worker_process import WorkerProcess
from tests.plants import T0, plant_text
from tests.reports.filed import hourly, pages, records, sheets


@pytest.fixture
def get(site):
    site.edit(plant_text(site="north", sources=('"котёл.1"',))).take(hourly(T0, [10, 20]), "котёл.1")
    with (
        serving(Backend(site.archive, site.clock, site.plant_file), "127.0.0.1", 0) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as client,
    ):
        yield lambda **query: client.get("/api/v1/report", params=query)


def test_a_report_is_a_download_with_a_safe_name_and_a_wrong_request_says_why(get):
    printed = get(period="2026-03", source="котёл.1")
    assert printed.headers["content-type"] == "application/pdf"
    assert unquote(printed.headers["content-disposition"]) == (
        "attachment; filename=\"north-______1-2026-03-ru.pdf\"; filename*=UTF-8''north-котёл_1-2026-03-ru.pdf"
    )
    assert "Отчёт о выбросах за март 2026 г." in pages(printed.content)[0]
    (total,) = records(sheets(get(period="2026-Q1", format="xlsx", lang="en").content)["Totals"])
    assert total["Total, t"] == approx(0.108)
    for query, status, why in (
        ({}, 422, "period"),
        ({"period": "2027"}, 422, "has not begun"),
        ({"period": "2026", "format": "doc"}, 422, "xlsx"),
        ({"period": "2026", "source": "kiln"}, 404, "kiln"),
    ):
        reply = get(**query)
        assert (reply.status_code, why in reply.json()["detail"]) == (status, True)


def test_a_third_report_at_once_is_turned_away_and_the_other_two_are_made(get, monkeypatch):
    go_on, run = threading.Event(), WorkerProcess.run
    monkeypatch.setattr(WorkerProcess, "run", lambda *arguments: go_on.wait(60) and run(*arguments))
    with ThreadPoolExecutor(3) as pool:
        replies = as_completed([pool.submit(get, period="2026-03", format="csv") for _ in range(3)])
        first = next(replies).result()
        go_on.set()
        assert (first.status_code, first.headers["retry-after"]) == (429, "10")
        assert [reply.result().status_code for reply in replies] == [200, 200]
