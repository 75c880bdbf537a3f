"""Servers that are set up against aiskv's needs, and a pooler in between."""

import os
import re
import shutil
import socket
import subprocess
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest
from sqlalchemy import make_url

from aiskv.backups.site_copy import copy_sites
from aiskv.errors import AiskvError, InputError
from aiskv.storage import postgresql
from aiskv.storage.archive import Archive
from aiskv.storage.database import parse_url, transaction
from tests.daemons import polled_text, running
from tests.databases import administer, server_url
from tests.plants import INTERVAL, T0, Site, plant_text, steady
from tests.support import free_port, run


def opened(url):
    return Archive(parse_url(url, Path(), "URL"))


@contextmanager
def database(options):
    server, name = server_url("postgresql"), f"aiskv_test_{uuid.uuid4().hex}"
    administer(server, f"CREATE DATABASE {name} {options}")
    try:
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        administer(server, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def adverse_url(servers):
    """A database whose own settings are all unfit."""
    url = servers.emptied("postgresql")
    settings = {
        "synchronous_commit": "off",
        "extra_float_digits": "-5",
        "bytea_output": "escape",
        "client_encoding": "WIN1251",
        "default_transaction_isolation": "serializable",
        "statement_timeout": "5s",
        "idle_in_transaction_session_timeout": "5s",
        "transaction_timeout": "5s",
    }
    alter = f"ALTER DATABASE {make_url(url).database}"
    administer(url, *(f"{alter} SET {name} = '{value}'" for name, value in settings.items()))
    yield url
    administer(url, f"{alter} RESET ALL")


@contextmanager
def pgbouncer(url, folder):
    """PgBouncer in transaction mode, which passes its connections to the server round in turn."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("pgbouncer is not installed.")
    server, port = make_url(url), free_port()
    login = f"user={server.username}" + (f" password={server.password}" if server.password else "")
    (settings := folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host={server.host} port={server.port or 5432} {login}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
    )
    # It refuses to run as root.
    with subprocess.Popen([program, "-q", *(["-u", "nobody"] if os.geteuid() == 0 else []), settings]) as pooler:
        try:
            while pooler.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield server.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
        finally:
            pooler.terminate()


def assert_sound(archive, site):
    """Exact numbers, any letter, durable commits, and a copy that verifies."""
    text = plant_text("# SO₂")
    stored = Site(site.path.parent / "server", archive, text)
    for number in range(8):
        stored.take(steady(T0 + number * INTERVAL, [1 / 3]))
    assert (stored.total().total_t, stored.findings()) == (pytest.approx(0.0032, rel=1e-12), [])
    copy_sites(archive, site.archive, ["north"])
    assert site.edit(text).findings(earlier=stored.verify().head) == []
    wanted = {"synchronous_commit": "on", "transaction_isolation": "read committed", "lock_timeout": "1min"}
    wanted |= dict.fromkeys(["statement_timeout", "idle_in_transaction_session_timeout", "transaction_timeout"], "0")
    with transaction(archive.engine, write=True) as connection:
        assert {name: connection.exec_driver_sql(f"SHOW {name}").scalar() for name in wanted} == wanted


def test_each_transaction_sets_what_it_relies_on(adverse_url, site):
    with opened(adverse_url) as archive:
        assert_sound(archive, site)
        assert list(Site(site.path.parent, archive).sql("SHOW synchronous_commit")[0].values()) == ["off"]
        with archive.engine.connect() as connection:
            assert connection.connection.prepare_threshold, "with no pooler, statements are prepared for speed"


def test_commands_and_the_daemon_work_through_pgbouncer_in_transaction_mode(adverse_url, site, tmp_path):
    async def scenario(polled):
        async with running(polled, at_ms=T0 + 8 * INTERVAL, text=text) as rig:
            await rig.wait(1200)

    text = polled_text(method='step = "1min"')
    with pgbouncer(adverse_url, tmp_path) as url, opened(url) as archive, opened(url) as second:
        assert_sound(archive, site)
        run(scenario(polled := Site(tmp_path / "daemon", second)))
        assert (polled.rates()[8:], polled.findings(), polled.events("archive_failed")) == ([10], [], [])


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "WIN1251"])
def test_no_archive_is_made_in_an_unfit_encoding_and_the_advice_gives_a_fit_one(tmp_path, encoding):
    text = plant_text("# SO₂")
    with database(f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0") as url, opened(url) as archive:
        with pytest.raises(InputError, match=f"has the encoding {encoding}, and an archive needs UTF8") as refusal:
            Site(tmp_path, archive, text).take(steady(T0, [10]))
        assert not archive.exists()
    if encoding == "WIN1251":
        with database(re.search("CREATE DATABASE aiskv (.*);", str(refusal.value))[1]) as url, opened(url) as archive:
            (site := Site(tmp_path, archive, text)).take(steady(T0, [10]))
            assert site.rates() == [10]


def test_an_archive_that_exists_in_another_encoding_goes_on_and_can_be_copied_out(site, tmp_path, monkeypatch):
    with database("ENCODING 'WIN1251' LOCALE 'C' TEMPLATE template0") as url:
        with monkeypatch.context() as first_release, opened(url) as archive:
            first_release.setattr(postgresql, "encoding", lambda _: "UTF8")
            archive.prepare()
        with opened(url) as archive:
            (old := Site(tmp_path / "old", archive, plant_text("# Котёл"))).take(steady(T0, [10]))
            with pytest.raises(AiskvError, match="move the archive there with `aiskv migrate`"):
                old.edit(plant_text("# SO₂")).take(steady(T0 + INTERVAL, [20]))
            copy_sites(archive, site.archive, ["north"])
    site.edit(plant_text("# SO₂")).take(steady(T0 + INTERVAL, [20]))
    assert (site.rates(), site.findings()) == ([10, 20], [])
