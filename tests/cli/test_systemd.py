"""Readiness and the watchdog, on a socket that stands for systemd's."""

import asyncio
import os
import socket
import subprocess
import sys
from tempfile import TemporaryDirectory

import httpx
import pytest

from aiskv.cli import systemd
from tests.daemons import polled_text
from tests.support import free_port, run


@pytest.fixture
def manager(monkeypatch):
    # The path of a socket must be short.
    with TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"{folder}/notify")
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        yield listener


def test_the_daemon_is_ready_and_feeds_the_watchdog_though_its_database_and_device_are_dead(site, manager):
    port = free_port()
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        nowhere = dead.getsockname()[1]
        more = f'[api]\nlisten = "127.0.0.1:{port}"\n[storage]\nurl = "postgresql://aiskv@127.0.0.1:{nowhere}/aiskv"'
        site.edit(polled_text(more, 'step = "200ms"').replace("5020", str(nowhere)))
        with subprocess.Popen([sys.executable, "-m", "aiskv", "run", "-c", site.path]) as daemon:
            try:
                assert manager.recv(99) == b"READY=1"
                assert httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False, timeout=60).status_code in (
                    200,
                    503,
                )
                assert [manager.recv(99) for _ in range(3)] == [b"WATCHDOG=1"] * 3
                daemon.terminate()
                while (said := manager.recv(99)) == b"WATCHDOG=1":
                    pass
                assert (said, daemon.wait(60)) == (b"STOPPING=1", 0)
            finally:
                daemon.kill()


def test_the_watchdog_is_fed_only_when_a_frame_has_been_taken(manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "400")
    frames = [0, 1, 1, 1, 2, 2]
    with pytest.raises(IndexError):
        run(systemd.feed_watchdog(lambda: frames.pop(0)))
    manager.setblocking(False)
    assert [manager.recv(99) for _ in range(2)] == [b"WATCHDOG=1"] * 2
    with pytest.raises(BlockingIOError):
        manager.recv(99)


def test_another_processs_watchdog_is_left_alone(manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    asyncio.run(systemd.feed_watchdog(lambda: pytest.fail("It looked for progress.")))
