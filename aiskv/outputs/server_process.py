"""What a server's process does: its event loop answers clients, while the main thread takes in new values."""

import asyncio
import logging
import resource
import threading
from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import NamedTuple

from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.outputs.signals import Key, Signal, Value, Values
from aiskv.plant.features.outputs import Server

MOST_CLIENTS, MOST_FROM_ONE_ADDRESS = 64, 16
_MOST_MEMORY_BYTES = 2 * 2**30

_values: Values | None = None


class Setup(NamedTuple):
    protocol: str
    site: str
    settings: Server
    signals: Sequence[Signal]


def serve(setup: Setup | None, values: Mapping[Key, Value]) -> bool:
    """Takes new values, and starts the server if need be. False if this is a new process, which needs the setup."""
    global _values
    if _values is None and setup:
        # The libraries log every bad request, so a client could fill the log.
        logging.disable()
        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
        loop, new = asyncio.new_event_loop(), Values()
        new.update(values)
        try:
            server = loop.run_until_complete(resolve_name(f"aiskv.outputs.{setup.protocol}:start")(setup, new))
        except OSError as error:
            loop.close()
            raise AiskvError(message("outputs.cannot_listen", error=error)) from None
        # The thread keeps the server alive, and ends with the process.
        threading.Thread(target=lambda _: loop.run_forever(), args=[server], daemon=True).start()
        _values = new
    if _values:
        _values.update(values)
    return _values is not None


def has_room(settings: Server, peer: str, connected: Sequence[str]) -> bool:
    """Whether a client may connect beside those that are connected."""
    return settings.admits(peer) and len(connected) < MOST_CLIENTS and connected.count(peer) < MOST_FROM_ONE_ADDRESS
