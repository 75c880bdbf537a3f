"""Tells systemd that the daemon is ready and alive. Without systemd it does nothing."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

_LONGEST_PAUSE_S = 5


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(progress: Callable[[], object]) -> None:
    """Feeds the watchdog while `progress` changes, so both a loop that hangs and one that does no work starve it."""
    period, process = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    if not period.isdecimal() or not int(period) or process not in (None, str(os.getpid())):
        return
    before = progress()
    while True:
        await asyncio.sleep(min(_LONGEST_PAUSE_S, int(period) / 4e6))
        if (now := progress()) != before:
            notify("WATCHDOG=1")
        before = now
