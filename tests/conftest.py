import gc
import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from aiskv.storage.archive import Archive
from aiskv.storage.database import parse_url
from tests.databases import BACK_ENDS, Servers, upgrade_by_copy
from tests.plants import Site

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)


@pytest.fixture(scope="module", autouse=True)
def _collector_kept_off_the_libraries():
    """It would spend a seventh of the run on them."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def _upgrade_by_copy(tmp_path_factory):
    return upgrade_by_copy(tmp_path_factory.mktemp("empty") / "archive.sqlite")


@pytest.fixture(autouse=True)
def _new_archives_are_copies(request, monkeypatch, _upgrade_by_copy):
    """The tests of storage, and all that start a process, make theirs as the product does."""
    if "storage" not in request.path.parts[-2:]:
        monkeypatch.setattr("aiskv.storage.archive.upgrade", _upgrade_by_copy)


@pytest.fixture(autouse=True)
def _no_outside_archive(monkeypatch):
    for name in ("AISKV_DB", "AISKV_ACCOUNTS", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AISKV_LANG", "en")


@pytest.fixture(scope="session")
def servers():
    with ExitStack() as exits:
        yield Servers(exits)


@pytest.fixture(params=BACK_ENDS)
def archive_url(request, servers, tmp_path):
    """The URL of an empty archive, on each back end in turn."""
    return f"sqlite:///{tmp_path}/data/archive.sqlite" if request.param == "sqlite" else servers.emptied(request.param)


@pytest.fixture
def stored_site(archive_url, tmp_path):
    """A site with an empty archive, on each back end in turn."""
    with Archive(parse_url(archive_url, Path(), "URL")) as archive:
        yield Site(tmp_path, archive)


@pytest.fixture
def site(tmp_path):
    """A site with an empty SQLite archive, where commands look for it."""
    with Archive(parse_url("sqlite:///data/archive.sqlite", tmp_path, "URL")) as archive:
        yield Site(tmp_path, archive)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """CI installs every service that a test needs, so there a skip is a failure.

    The real plant's data cannot be installed, so the tests that read them may skip anywhere.
    """
    report = yield
    if report.skipped and os.environ.get("AISKV_NO_SKIPS") and not item.get_closest_marker("outside_data"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure here. {report.longrepr[2]}"
    return report


@pytest.fixture
def quick_hashes(monkeypatch):
    """Argon2 at its least cost, for tests that check many passwords."""
    from argon2 import PasswordHasher

    monkeypatch.setattr("aiskv.accounts.passwords.HASHER", PasswordHasher(1, 8, 1))
