"""How `aiskv reload` and SIGHUP reach the daemon.

The command asks through a Unix socket, so it gets a real answer and signals no process. The socket is one of Linux's
abstract ones, named after the journal's folder: it ends with its process, and leaves no file to go stale.
"""

import json
import logging
import os
import socket
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.storage.stored import Cause
from aiskv.text import Text

if TYPE_CHECKING:
    from aiskv.daemon.reload import Reloaded

ANSWER_S = 120
_REQUEST_S, _LARGEST_REQUEST_BYTES = 5, 2**16
_CREDENTIALS = struct.Struct("iII")

Reload = Callable[[Cause], "Reloaded"]

log = logging.getLogger("aiskv")


class Control:
    """Passes requests to whichever part of the process holds the journal: the daemon that polls, or the standby."""

    def __init__(self, plant_path: Path) -> None:
        self._plant_path, self._ready = plant_path, threading.Event()
        self._reload: Reload | None = None

    @contextmanager
    def serving(self, reload: Reload) -> Iterator[None]:
        """Answers requests with this function. Call it with the journal locked."""
        with ExitStack() as exits:
            try:
                listener = exits.enter_context(socket.socket(socket.AF_UNIX))
                listener.bind(_address(self._plant_path)[0])
                listener.listen()
                # Closing alone would not wake the thread that accepts.
                exits.callback(listener.shutdown, socket.SHUT_RDWR)
                threading.Thread(target=self._accept, args=[listener], name="control", daemon=True).start()
            except OSError as error:
                log.warning("%s", message("reload.cannot_listen", error=error))
            self._reload = reload
            self._ready.set()
            exits.callback(self._ready.clear)
            yield

    def hang_up(self, *_: object) -> None:
        """The handler of SIGHUP. A signal that comes during the start waits for its end."""
        threading.Thread(target=self._answer, args=["SIGHUP", None], name="reload", daemon=True).start()

    def _answer(self, author: str | None, reason: str | None) -> dict[str, Any]:
        self._ready.wait()
        assert self._reload
        try:
            done = self._reload(Cause("reload", author, reason))
        except AiskvError as error:
            return _refusal(error)
        return {"text": _pair(done.text), "warnings": list(map(_pair, done.warnings))}

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            while True:
                with listener.accept()[0] as link:
                    try:
                        self._serve(link)
                    except Exception:
                        log.exception("A request to reload failed")

    def _serve(self, link: socket.socket) -> None:
        link.settimeout(_REQUEST_S)
        if _user_of(link) not in _address(self._plant_path)[1]:
            return
        with link.makefile("rb") as stream:
            request = json.loads(stream.readline(_LARGEST_REQUEST_BYTES))
        if request["name"] == self._plant_path.name:
            answer = self._answer(request["author"], request["reason"])
        else:
            answer = _refusal(InputError(message("reload.other_file", path=self._plant_path.absolute())))
        link.sendall(json.dumps(answer).encode())


def ask_to_reload(plant_path: Path, author: str | None, reason: str | None) -> tuple[Text, list[Text]]:
    """The daemon's answer and its warnings. Raises its refusal, or AiskvError if there is no answer."""
    # The daemon refuses a long text, and needs no more than this of it to do so.
    request = {"name": plant_path.name, "author": author and author[:2000], "reason": reason and reason[:2000]}
    try:
        address, believed = _address(plant_path)
        with socket.socket(socket.AF_UNIX) as link, link.makefile("rb") as stream:
            link.settimeout(ANSWER_S)
            link.connect(address)
            if os.geteuid() not in (0, daemons_user := _user_of(link)) or daemons_user not in believed:
                raise PermissionError
            link.sendall(json.dumps(request).encode() + b"\n")
            answer = json.loads(stream.read())
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise AiskvError(message("reload.no_daemon", path=plant_path)) from None
    except PermissionError:
        raise AiskvError(message("reload.forbidden")) from None
    except (OSError, ValueError):
        raise AiskvError(message("reload.no_answer")) from None
    if "error" in answer:
        raise (InputError if answer["is_input"] else AiskvError)(Text(*answer["error"]))
    return Text(*answer["text"]), [Text(*pair) for pair in answer["warnings"]]


def _address(plant_path: Path) -> tuple[str, set[int]]:
    """The socket's name, and the users who are believed at either of its ends."""
    folder = (plant_path.absolute().parent / "data" / "journal").stat()
    return f"\0aiskv-{folder.st_dev}-{folder.st_ino}", {0, os.geteuid(), folder.st_uid}


def _user_of(link: socket.socket) -> int:
    return int(_CREDENTIALS.unpack(link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size))[1])


def _pair(text: str) -> tuple[str, str]:
    return text, getattr(text, "ru", text)


def _refusal(error: AiskvError) -> dict[str, Any]:
    return {"error": _pair(str(error)), "is_input": isinstance(error, InputError)}
