"""The live view, and where it says that the open interval is heading."""

from math import nan

import numpy as np
import pytest
from pytest import approx

from aiskv.acquisition.collector import SiteFrame
from aiskv.calc import Quality
from aiskv.live.view import LiveView
from aiskv.plant import PlantFile
from aiskv.storage.segment import Layout
from benchmarks.stack import CHANNELS, readings, site_text, source_text
from tests.daemons import READ, polled_text
from tests.plants import T0

LIMITS = "[sources.boiler.limits.SO2]\ng_s = 21.0\nmg_m3 = 500.0\n[limits.SO2]\ng_s = 40.0"


def seen(*stretches, sources=("boiler",)):
    """Each stretch is its seconds, its rate, and perhaps its quality and whether the source ran."""
    text = polled_text(LIMITS, "", sources=sources).replace("flow = {", f"running = {{ {READ} }}\nflow = {{")
    channels = tuple((source, name) for source in sources for name in ("SO2", "running"))
    view, time_ms = LiveView(PlantFile.from_text(text), Layout("north", "", 1000, channels)), T0
    for seconds, rate, quality, runs in ((*stretch, *(0, 1)[len(stretch) - 2 :]) for stretch in stretches):
        for _ in range(seconds):
            values, qualities = [10.0 * rate, runs] * len(sources), [quality, 0] * len(sources)
            view.take(SiteFrame(time_ms, np.array(values), np.array(qualities, np.uint8)))
            time_ms += 1000
    return view, time_ms


def row(*stretches):
    view, now_ms = seen(*stretches)
    return view.row("boiler", now_ms)


def test_the_projection_and_the_highest_rate_that_still_keeps_within():
    live = row((150, 20), (150, 28))
    rate, concentration = live.limits
    assert (live.state, live.substances[0].interval_rate_g_s) == ("running", approx(24))
    assert (rate.present, rate.projected, rate.highest_allowed) == approx((28, 27, 20))
    assert (concentration.projected, concentration.highest_allowed) == approx((270, (500 * 1200 - 240 * 300) / 900))
    assert (rate.outlook, concentration.outlook) == ("heading_over", "within")


def test_holding_the_highest_rate_ends_at_the_limit_whatever_was_left_out():
    past = (100, 0, 0, 0), (200, 40), (100, 0, Quality.CALIBRATION), (50, 30)
    highest = row(*past).limits[0].highest_allowed
    assert row(*past, (750, highest)).substances[0].interval_rate_g_s == approx(21)


def test_it_can_be_too_late():
    rate = row((600, 50), (1, 0)).limits[0]
    assert (rate.outlook, rate.highest_allowed, rate.projected) == ("too_late", None, approx(25))


def test_a_calibration_is_shown_as_read_and_never_counts():
    live = row((100, 10), (200, 90, Quality.CALIBRATION))
    so2, channel = live.substances[0], live.channels[0]
    assert (channel.value, channel.counts, channel.quality) == (900, False, "calibration")
    assert (so2.rate_g_s, so2.interval_rate_g_s, so2.projected_rate_g_s) == (None, None, approx(10))
    assert row((10, 90, Quality.FAULT)).limits[0].outlook == "unknown"


def test_a_stopped_source_is_projected_to_stay_so():
    live = row((300, 40), (1, 0, 0, 0))
    assert (live.state, live.limits[0].projected) == ("stopped", approx(10))


def test_a_source_whose_running_signal_is_lost_is_not_said_to_run():
    live = row((10, 0, 0, 0), (10, nan, Quality.STALE, nan))
    assert live.state == "unknown"
    assert [channel.channel for channel in live.channels if channel.constant] == ["flow"]


def test_old_frames_are_not_shown_as_live():
    view, now_ms = seen((10, 10))
    assert (view.row("boiler", now_ms + 5000).state, view.row("boiler", now_ms + 5000).substances) == ("no_data", [])


def test_the_sites_outlook_sums_its_sources():
    view, now_ms = seen((150, 20), (150, 28), sources=("boiler", "kiln"))
    (site,) = view.site_limits(now_ms)
    assert (site.present, site.projected, site.highest_allowed) == approx((56, 54, (40 * 1200 - 48 * 300) / 900))
    assert view.site_limits(now_ms + 5000)[0].outlook == "unknown"


def test_a_stopped_site_emits_nothing_now_though_its_interval_began_with_unmeasured_time():
    view, now_ms = seen((5, nan, Quality.STALE, nan), (60, 0, 0, 0), sources=("boiler", "kiln"))
    (site,) = view.site_limits(now_ms)
    assert (site.present, site.projected, site.outlook) == (0, None, "unknown")


@pytest.mark.parametrize("limited", ["CO.mg_m3", "NO_transformed.g_s", "NOx.g_s", "NO2_transformed.g_s"])
def test_the_limits_alone_are_those_of_the_whole_row(limited):
    text = source_text("boiler").replace("limits.SO2", f"limits.{limited} = 1.0\nlimits.SO2")
    channels = tuple(("boiler", name) for name in CHANNELS)
    view, frames = LiveView(PlantFile.from_text(site_text() + text), Layout("", "", 1000, channels)), readings(T0, 30)
    for time_ms, values in zip(frames.time_ms.tolist(), np.stack(list(frames.values.values()), axis=1), strict=True):
        view.take(SiteFrame(time_ms, values, np.zeros(len(values), np.uint8)))
    limits = view.source_limits("boiler", time_ms)
    assert limits == view.row("boiler", time_ms).limits
    assert {one.substance for one in limits if one.projected} == {"SO2", limited.partition(".")[0]}
