"""Keeps a request's body in a temporary file while it is worked on."""

import shutil
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import Query
from fastapi.concurrency import run_in_threadpool

from aiskv.errors import AiskvError
from aiskv.i18n import message

SPARE_DISK_BYTES = 256 * 2**20
"""An upload leaves this much to the journal."""
_LEFT_OVER_S = 86_400

FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
FileName = Annotated[str, Query(min_length=1, max_length=200, description="The file's name, for messages.")]
FileStart = Annotated[
    str | None,
    Query(max_length=64, description="The time of the first row, or the day, for a file that does not state it."),
]


def printable_name(name: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in name)


@asynccontextmanager
async def received(chunks: AsyncIterator[bytes], folder: Path) -> AsyncIterator[Path]:
    try:
        with await run_in_threadpool(_room_in, folder) as room:
            path = Path(room) / "upload"
            with path.open("wb") as file:
                async for chunk in chunks:
                    if shutil.disk_usage(room).free < SPARE_DISK_BYTES + len(chunk):
                        raise AiskvError(message("api.disk_full"))
                    await run_in_threadpool(file.write, chunk)
            yield path
    except OSError as error:
        raise AiskvError(message("api.upload_not_kept", folder=folder, cause=error)) from None


def _room_in(folder: Path) -> "TemporaryDirectory[str]":
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("upload-*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _LEFT_OVER_S:
                shutil.rmtree(old)
    return TemporaryDirectory(prefix="upload-", dir=folder, ignore_cleanup_errors=True)
