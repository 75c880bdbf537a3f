"""A block's frames as bytes, without loss. docs/archive.md gives the format."""

import json
import struct
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from aiskv.calc.frames import Frames, Values

_FORMAT = b"\x01"
_LARGEST_BODY_BYTES = 2**30
_SCALES = 10.0 ** np.arange(7)
_NO_NUMBER, _LARGEST_WORD = np.iinfo(np.int32).min, np.iinfo(np.int32).max
_FLOAT32, _FLOAT64 = "f4", "f8"


class DamagedBlockError(ValueError):
    pass


class _Contexts(threading.local):
    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
        self.decompressor = zstandard.ZstdDecompressor()


_contexts = _Contexts()


def encode(frames: Frames) -> bytes:
    count, names = len(frames), list(frames.values)
    values = np.array([frames.values[name] for name in names], np.float64).reshape(len(names), count)
    words, kinds = _as_words(values)
    is_wide = np.array([kind == _FLOAT64 for kind in kinds], bool)
    bases = words.min(axis=1, initial=_LARGEST_WORD)
    header: dict[str, Any] = {"frames": count, "channels": list(zip(names, kinds, bases.tolist(), strict=True))}

    wide = values[is_wide].view(np.int64)
    time_ms, step = frames.time_ms, int(frames.step_ms[0]) if count else 0
    if count and (frames.step_ms == step).all() and (time_ms[1:] - time_ms[:-1] == step).all():
        header["regular"] = int(time_ms[0]), step
    else:
        wide = np.vstack([wide, np.diff(frames.time_ms, prepend=0), frames.step_ms])
    text = json.dumps(header, separators=(",", ":")).encode()
    parts: list[bytes | memoryview] = [
        b"".join([struct.pack("<I", len(text)), text, *(frames.quality[name].tobytes() for name in names)]),
        *(_planes((words - bases[:, None])[~is_wide]) if count and not is_wide.all() else ()),
        *(_planes(wide) if wide.size else ()),
    ]
    # Each plane ends a zstd block, so noise is stored as it is and the rest gets a code of its own.
    stream = _contexts.compressor.compressobj(sum(map(len, parts)))
    pieces = (stream.compress(part) + stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for part in parts)
    return b"".join([_FORMAT, *pieces, stream.flush()])


def decode(payload: bytes) -> Frames:
    try:
        compressed = memoryview(payload)[1:]
        if payload[:1] != _FORMAT or zstandard.frame_content_size(compressed) > _LARGEST_BODY_BYTES:
            raise ValueError("its format is unknown")
        body = _contexts.decompressor.decompress(compressed)
        offset = 4 + struct.unpack_from("<I", body)[0]
        header = json.loads(body[4:offset])
        count, channels, regular = header["frames"], header["channels"], header.get("regular")
        narrow = [channel for channel in channels if channel[1] != _FLOAT64]
        wide = [name for name, kind, _ in channels if kind == _FLOAT64]

        def columns(rows: int, kind: str) -> np.ndarray:
            nonlocal offset
            width, size = np.dtype(kind).itemsize, rows * count
            planes = np.frombuffer(body, np.uint8, width * size, offset).reshape(width, size)
            offset += width * size
            found = np.empty((size, width), np.uint8)
            for place in range(width if size else 0):
                found[:, place] = planes[place]
            return found.view(kind).reshape(rows, count)

        quality, words = columns(len(channels), "u1"), columns(len(narrow), "<i4")
        longs = columns(len(wide) + (0 if regular else 2), "<i8")
        words += np.array([base for _, _, base in narrow], np.int32)[:, None]
        numbers = dict(zip(wide, longs.view("<f8"), strict=False))
        numbers |= zip((name for name, _, _ in narrow), _as_values(words, [kind for _, kind, _ in narrow]), strict=True)
        if regular:
            time_ms, step_ms = np.arange(count) * regular[1] + regular[0], np.full(count, regular[1])
        else:
            time_ms, step_ms = np.cumsum(longs[-2]), longs[-1]
    except (zstandard.ZstdError, struct.error, ValueError, LookupError, TypeError) as error:
        raise DamagedBlockError(str(error)) from error
    names = [name for name, _, _ in channels]
    return Frames(time_ms, step_ms, {name: numbers[name] for name in names}, dict(zip(names, quality, strict=True)))


@np.errstate(all="ignore")
def _as_words(values: Values) -> tuple[NDArray[np.int32], list[str | int]]:
    """Four bytes for each value, where they hold it exactly: as a float32, or with a count of decimals."""
    floats, unknown = values.astype(np.float32), np.isnan(values)
    words, kinds = floats.view(np.int32), list[str | int]([_FLOAT32] * len(values))
    if not len(rows := np.flatnonzero(~((floats == values) | unknown).all(axis=1))):
        return words, kinds
    if len(rows) < len(values):
        values, unknown = values[rows], unknown[rows]
    spread = np.s_[:, None, :: values.shape[1] // 32 + 1]
    sample = np.where(unknown[spread], 0.0, values[spread])
    decimals = (np.rint(sample * _SCALES[:, None]) / _SCALES[:, None] == sample).all(axis=2).argmax(axis=1)
    scales = _SCALES[decimals, None]
    whole = np.rint(values * scales)
    exact = (((whole / scales == values) & (np.abs(whole) < 2**31)) | unknown).all(axis=1)
    whole[unknown] = _NO_NUMBER
    words[rows[exact]] = whole.astype(np.int32)[exact]
    for row, count, fits in zip(rows.tolist(), decimals.tolist(), exact.tolist(), strict=True):
        kinds[row] = count if fits else _FLOAT64
    return words, kinds


@np.errstate(invalid="ignore")
def _as_values(words: NDArray[np.int32], kinds: Sequence[str | int]) -> Values:
    if all(kind == _FLOAT32 for kind in kinds):
        return words.view("<f4").astype(np.float64)
    values = words / _SCALES[[kind if isinstance(kind, int) else 0 for kind in kinds]][:, None]
    values[words == _NO_NUMBER] = np.nan
    for row in (row for row, kind in enumerate(kinds) if kind == _FLOAT32):
        values[row] = words[row].view("<f4")
    return values


def _planes(columns: np.ndarray) -> list[memoryview]:
    """All first bytes, then all second bytes, and so on: the high bytes of like numbers repeat."""
    return [(columns >> shift).astype(np.uint8).data.cast("B") for shift in range(0, 8 * columns.itemsize, 8)]
