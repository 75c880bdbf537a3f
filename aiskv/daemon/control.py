"""How `aiskv reload` and SIGHUP reach the daemon.

The command asks through a Unix socket in the journal's folder, so it gets a real answer and signals no process.
"""

import json
import logging
import os
import socket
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
_LONGEST_ADDRESS_BYTES = 100

Reload = Callable[[Cause], "Reloaded"]

log = logging.getLogger("aiskv")


class Control:
    """Passes requests to whichever part of the process holds the journal: the daemon that polls, or the standby."""

    def __init__(self, plant_path: Path) -> None:
        self._plant_path, self._ready = plant_path, threading.Event()
        self._reload: Reload | None = None

    @contextmanager
    def serving(self, reload: Reload) -> Iterator[None]:
        """Call it only with the journal locked: a socket that is there is then a dead daemon's."""
        with ExitStack() as exits:
            try:
                listener = exits.enter_context(_listening(_socket_path(self._plant_path)))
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
            return {"error": _pair(str(error)), "is_input": isinstance(error, InputError)}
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
        with link.makefile("rb") as stream:
            request = json.loads(stream.readline(_LARGEST_REQUEST_BYTES))
        if request["name"] == self._plant_path.name:
            answer = self._answer(request["author"], request["reason"])
        else:
            answer = {"error": _pair(message("reload.other_file", path=self._plant_path.absolute())), "is_input": True}
        link.sendall(json.dumps(answer).encode())


def ask_to_reload(plant_path: Path, author: str | None, reason: str | None) -> tuple[Text, list[Text]]:
    """The daemon's answer and its warnings. Raises its refusal, or AiskvError if there is no answer."""
    path, request = _socket_path(plant_path), {"name": plant_path.name, "author": author, "reason": reason}
    try:
        with socket.socket(socket.AF_UNIX) as link, _address(path) as address, link.makefile("rb") as stream:
            link.settimeout(ANSWER_S)
            link.connect(address)
            link.sendall(json.dumps(request).encode() + b"\n")
            answer = json.loads(stream.read())
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise AiskvError(message("reload.no_daemon", path=plant_path)) from None
    except PermissionError:
        raise AiskvError(message("reload.forbidden", path=path)) from None
    except (OSError, ValueError):
        raise AiskvError(message("reload.no_answer")) from None
    if "error" in answer:
        raise (InputError if answer["is_input"] else AiskvError)(Text(*answer["error"]))
    return Text(*answer["text"]), [Text(*pair) for pair in answer["warnings"]]


def _socket_path(plant_path: Path) -> Path:
    return plant_path.absolute().parent / "data" / "journal" / "control"


def _pair(text: str) -> tuple[str, str]:
    return text, getattr(text, "ru", text)


@contextmanager
def _address(path: Path) -> Iterator[str]:
    """A socket's address is short, so a deep folder is named by its descriptor."""
    if len(os.fsencode(path)) <= _LONGEST_ADDRESS_BYTES:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


@contextmanager
def _listening(path: Path) -> Iterator[socket.socket]:
    with socket.socket(socket.AF_UNIX) as listener:
        path.unlink(missing_ok=True)
        with _address(path) as address:
            listener.bind(address)
        path.chmod(0o600)
        listener.listen()
        try:
            yield listener
        finally:
            with suppress(OSError):
                # Closing alone would not wake the thread that accepts.
                listener.shutdown(socket.SHUT_RDWR)
                path.unlink()
