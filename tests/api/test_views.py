"""The trend and the overview. The stack gives 100 m³/s, so every expected rate is a tenth of a concentration."""

import threading
from datetime import datetime

import numpy as np
import pytest

from aiskv.api.cache import Cache
from aiskv.calc.frames import Frames, Quality
from aiskv.record import corrections
from tests.api.fed import Clock, Fed
from tests.daemons import polled_text
from tests.logins import client_of
from tests.plants import CAUSE, DAY, HOUR, INTERVAL, T0, plant_text, steady

KINDS = ("measured_s", "stopped_s", "substituted_s", "calibration_s", "unmeasured_s")
NITROGEN = """
[sources.boiler.channels.NO]
unit = "mg/m3"
gas = "dry"
conditions = "normal"

[sources.boiler.channels.NO2]
unit = "mg/m3"
gas = "dry"
conditions = "normal"

[sources.boiler.channels.temperature]
unit = "K"
"""


def at(time_ms):
    return datetime.fromtimestamp(time_ms / 1000).astimezone().isoformat()


def ask(site, start_ms, end_ms, daemon=None, **more):
    asked = {"name": "SO2", "from": at(start_ms), "to": at(end_ms), **more}
    with client_of(site, daemon=daemon) as client:
        return client.get("/api/v1/sources/boiler/trend", params={k: v for k, v in asked.items() if v is not None})


def trend(site, start_ms, end_ms, **more):
    answer = ask(site, start_ms, end_ms, **more)
    assert answer.status_code == 200, answer.text
    return answer.json()


def column(points, field):
    return [None if point[field] is None else round(point[field], 9) for point in points]


def test_a_thinned_point_has_the_mean_the_peaks_and_each_kind_of_time(stored_site):
    frames = steady(T0, [10, 40, 0, None, 4, 6], running=np.repeat([1, 1, 0, 1, 1, 1], 20))
    frames.quality["SO2"][80:85] = Quality.CALIBRATION
    stored_site.take(frames)
    (point,) = trend(stored_site, T0, T0 + 17 * HOUR, points=10)["intervals"]
    assert (point["start"], point["end"]) == ("2026-03-02T00:00:00+03:00", "2026-03-02T02:00:00+03:00")
    assert [point[name] for name in ("mean", "lowest", "highest")] == pytest.approx([(10 + 40 + 0 + 4 + 6) / 5, 0, 40])
    assert point["substitute"] == pytest.approx((10 + 40) / 2)
    assert [point[kind] for kind in KINDS] == [4 * 1200 - 300, 1200, 1200, 300, 0]
    (point,) = trend(stored_site, T0, T0 + 17 * HOUR, points=10, quantity="concentration_mg_m3")["intervals"]
    assert [point[name] for name in ("mean", "lowest", "highest", "substitute")] == [150, 40, 400, None]
    assert [point[kind] for kind in KINDS] == [4 * 1200 - 300, 1200, 0, 300, 1200]
    (point,) = trend(stored_site, T0, T0 + 17 * HOUR, points=10, quantity="flow_m3_h", name=None)["intervals"]
    assert (point["mean"], point["measured_s"]) == (360_000, 5 * 1200)


@pytest.mark.parametrize("points", [10, 37, 500])
def test_a_year_keeps_one_high_interval_and_a_gap_within_the_points_asked_for(site, points):
    site.edit(plant_text('[method.substitution]\nrule = "none"'))
    site.take(steady(T0, [10] * 100 + [99] + [10] * 43, step_ms=INTERVAL))
    site.take(steady(T0 + 90 * DAY, [10] * 3, step_ms=INTERVAL))
    found = trend(site, T0 - 200 * DAY, T0 + 165 * DAY, points=points)
    assert found["frames"] is None and len(found["intervals"]) <= points
    assert max(point["highest"] or 0 for point in found["intervals"]) == pytest.approx(99)
    assert sum(point["measured_s"] for point in found["intervals"]) == 147 * 1200
    assert not [point for point in found["intervals"] if point["mean"] and "04-15" < point["start"][5:10] < "05-01"]


def test_single_seconds_come_as_they_were_read(site):
    so2 = np.full(1200, 100.0)
    so2[3] = 730.0
    frames = Frames.of(T0 + 1000 * np.arange(1200), 1000, {"SO2": so2, "running": 1.0})
    frames.values["running"][5], frames.values["running"][6] = 0.0, 0.5
    frames.quality["SO2"][1], frames.quality["SO2"][2] = Quality.CALIBRATION, Quality.FAULT
    site.take(frames)
    found = trend(site, T0, T0 + 8000)["frames"]
    assert column(found, "mean") == [10, None, None, 73, 10, 0, 5, 10]
    assert [max(KINDS, key=point.get) for point in found[:6]] == [KINDS[n] for n in (0, 3, 4, 0, 0, 1)]
    assert column(trend(site, T0, T0 + 6000, quantity="reading")["frames"], "mean") == [100, None, None, 730, 100, 100]


def test_thinned_frames_keep_a_spike_of_one_second_and_draw_nothing_across_a_gap(site):
    seconds = np.r_[0:1000, 2500:3600]
    site.take(Frames.of(T0 + 1000 * seconds, 1000, {"SO2": np.where(seconds == 777, 900.0, 100.0), "running": 1.0}))
    found = trend(site, T0, T0 + HOUR, points=50)["frames"]
    assert len(found) <= 50 and max(point["highest"] or 0 for point in found) == pytest.approx(90)
    assert sum(point["mean"] * point["measured_s"] for point in found if point["mean"]) == pytest.approx(21_080)
    assert all(point["unmeasured_s"] < 150 for point in found if point["mean"])
    assert sum(point["unmeasured_s"] for point in found) == 1500


@pytest.mark.parametrize(
    ("quantity", "name", "expected"),
    [
        ("rate_g_s", "NOx", 2 + 1.53 * 10),
        ("concentration_mg_m3", "NOx", 20 + 1.53 * 100),
        ("rate_g_s", "NO2_transformed", 0.8 * 17.3),
        ("rate_g_s", "NO_transformed", 0.65 * 0.2 * 17.3),
        ("temperature_c", None, 400 - 273.15),
    ],
)
def test_frames_and_intervals_agree_with_the_formulas(site, quantity, name, expected):
    site.edit(plant_text(NITROGEN)).take(steady(T0, [1], NO=100.0, NO2=20.0, temperature=400.0))
    found = trend(site, T0, T0 + INTERVAL, quantity=quantity, name=name)
    assert column(found["frames"] + found["intervals"], "mean") == pytest.approx([expected] * 21)


def test_frames_are_worked_out_as_their_intervals_were(site):
    site.take(steady(T0, [10, 10]))
    corrections.lock(site.record, "boiler", (T0, T0 + INTERVAL), CAUSE)
    corrections.mark(site.record, "boiler", (T0, T0 + 2 * INTERVAL), "stopped", [], CAUSE)
    site.edit(plant_text().replace("360000.0", "720000.0")).take(steady(T0 + 2 * INTERVAL, [10]))
    found = trend(site, T0, T0 + HOUR)
    assert column(found["intervals"], "mean") == [10, 0, 20]
    assert column(found["frames"], "mean") == [10] * 20 + [0] * 20 + [20] * 20


def test_purged_frames_are_not_shown_as_a_failure_to_measure(site):
    site.take(steady(T0, [10]))
    site.sql("UPDATE blocks SET payload = NULL")
    found = trend(site, T0, T0 + HOUR)
    assert (found["frames"], found["frames_lost"], column(found["intervals"], "mean")) == ([], True, [10])


def test_the_open_interval_follows_the_stored_ones_with_no_frame_twice(site):
    with Fed(site, polled_text(), T0) as fed:
        fed.feed([10] * 60 + [20] * 15)
        found = trend(site, T0 + 50_000, T0 + 120_000, daemon=fed.daemon)
    assert column(found["frames"], "mean") == [10] * 10 + [20] * 15
    assert column(found["intervals"], "mean") == [10]


def test_limit_lines_have_their_dates_and_belong_to_their_quantity(site):
    limits = "SO2 = [{ g_s = 30, to = 2026-03-02 }, { g_s = 20, mg_m3 = 500, from = 2026-03-03 }]"
    site.edit(plant_text(f"[sources.boiler.limits]\n{limits}"))
    lines = trend(site, T0, T0 + 3 * DAY)["limits"]
    assert [(line["from"][:10], line["to"][:10], line["permitted"]) for line in lines] == [
        ("2026-03-02", "2026-03-03", 30),
        ("2026-03-03", "2026-03-05", 20),
    ]
    assert column(trend(site, T0, T0 + 3 * DAY, quantity="concentration_mg_m3")["limits"], "permitted") == [500]


@pytest.mark.parametrize(
    ("days", "asked", "status", "words"),
    [
        (733, {}, 422, "up to 732 days"),
        (1, {"quantity": "reading"}, 422, "up to 6 h"),
        (1, {"points": 2001}, 422, "2000"),
        (1, {"name": "CO"}, 404, "SO2"),
        (1, {"quantity": "flow_m3_h"}, 422, "Leave out `name`"),
        (1, {"quantity": "o2_percent", "name": None}, 404, "give no o2_percent"),
    ],
)
def test_a_trend_that_cannot_be_given_says_why(site, days, asked, status, words):
    answer = ask(site, T0, T0 + days * DAY, **asked)
    assert answer.status_code == status and words in answer.json()["detail"]


def test_events_come_newest_first_page_by_page(stored_site):
    for number in range(5):
        stored_site.set_time(T0 + DAY + number // 2)
        stored_site.take(steady(T0 + number * INTERVAL, [10]))
    with client_of(stored_site) as client:
        url, found = "/api/v1/events?newest_first=true&limit=2", []
        while url:
            answer = client.get(url)
            found, url = found + answer.json(), answer.links.get("next", {}).get("url")
        assert len(found) >= 5 and found == client.get("/api/v1/events").json()[::-1]


def test_the_overview_pages_and_searches_a_large_site(site):
    site.edit(plant_text(sources=[f"stack{number:02}" for number in range(30)]))
    with client_of(site) as client:
        pages = [client.get("/api/v1/overview", params=asked).json() for asked in ({"offset": 24}, {"search": "K1"})]
    assert [source["id"] for source in pages[0]["sources"]] == [f"stack{number}" for number in range(24, 30)]
    assert [page["sources_found"] for page in pages] == [30, 10]


def test_the_present_is_shown_while_a_query_hangs_in_the_archive(site, monkeypatch):
    with Fed(site, polled_text(), T0) as fed, client_of(site, daemon=fed.daemon) as client:
        fed.feed([10] * 5)
        entered, released, read = threading.Event(), threading.Event(), site.archive.read

        def hanging(name):
            entered.set()
            released.wait(60)
            return read(name)

        monkeypatch.setattr(site.archive, "read", hanging)
        (year := threading.Thread(target=client.get, args=["/api/v1/overview/year?source=boiler"])).start()
        assert entered.wait(60)
        (source,) = client.get("/api/v1/overview").json()["sources"]
        assert year.is_alive() and source["live"]["substances"][0]["rate_g_s"] == pytest.approx(10)
        released.set()
        year.join()


def test_twenty_dashboards_of_a_large_site_take_a_bounded_share_of_the_processor():
    clock, worked = Clock(0), [0.0]
    cache = Cache(clock, 1000, 8000, lambda: worked[0])

    def row():
        worked[0] += 0.003
        return clock.now_ms()

    for _ in range(60):
        clock.time_ms += 2000
        assert all(clock.now_ms() - cache.get(source, row) < 8000 for source in range(20 * 12))
    # Unshared and unbounded, it would be 240 rows × 3 ms in each 2 s, or 36 %.
    assert worked[0] / 120 < 0.13
