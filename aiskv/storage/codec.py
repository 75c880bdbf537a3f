"""A block's frames as bytes, without loss. docs/archive.md gives the format."""

import json
import math
import struct
import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray

from aiskv.calc.frames import Frames, Values

_FORMAT = b"\x01"
_LARGEST_BODY_BYTES = 2**30
_FRAMES_AT_ONCE = 7200
_SCALES = 10.0 ** np.arange(7)
_NO_NUMBER, _LARGEST_WORD = np.iinfo(np.int32).min, np.iinfo(np.int32).max
_FLOAT32, _FLOAT64 = "f4", "f8"
_NO_LONGS = np.zeros((0, 0), np.int64)
_KINDS = {_FLOAT32, _FLOAT64, *range(len(_SCALES))}


class DamagedBlockError(ValueError):
    pass


class _Contexts(threading.local):
    def __init__(self) -> None:
        # Short matches in noise are chance: they save nothing, and slow both ways.
        how = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=8, write_checksum=True)
        self.compressor = zstandard.ZstdCompressor(compression_params=how)
        self.decompressor = zstandard.ZstdDecompressor()


_contexts = _Contexts()


def encode(frames: Frames) -> bytes:
    return _encode_alike([frames])[0]


def encode_all(blocks: Sequence[Frames]) -> Iterator[bytes]:
    """What `encode` gives for each, worked out for as many at once as fit in the processor's cache."""
    for length, run in groupby(blocks, len):
        alike, most = list(run), max(1, _FRAMES_AT_ONCE // max(1, length))
        for first in range(0, len(alike), most):
            yield from _encode_alike(alike[first : first + most])


def _encode_alike(blocks: Sequence[Frames]) -> list[bytes]:
    """Encodes blocks of one length. Each channel of each is a row of one array, and no row bears on another."""
    columns = [column for frames in blocks for column in frames.values.values()]
    values = np.concatenate([*columns, ()], dtype=np.float64).reshape(len(columns), len(blocks[0]))
    words, kinds = _as_words(values)
    bases = words.min(axis=1, initial=_LARGEST_WORD)
    words -= bases[:, None]
    planes, payloads, end = _planes(words), [], 0
    for frames in blocks:
        own = slice(end, end := end + len(frames.values))
        narrow, wide = planes[:, own], values[:0]
        if _FLOAT64 in kinds[own]:
            is_wide = np.array([kind == _FLOAT64 for kind in kinds[own]])
            narrow, wide = narrow[:, ~is_wide], values[own][is_wide]
        channels = list(zip(frames.values, kinds[own], bases[own].tolist(), strict=True))
        payloads.append(_payload(frames, channels, narrow, wide.view(np.int64)))
    return payloads


def _payload(frames: Frames, channels: object, narrow: NDArray[np.uint8], wide: NDArray[np.int64]) -> bytes:
    count, time_ms = len(frames), frames.time_ms
    header, step = {"frames": count, "channels": channels}, int(frames.step_ms[0]) if count else 0
    if count and (frames.step_ms == step).all() and (time_ms[1:] - time_ms[:-1] == step).all():
        header["regular"] = int(time_ms[0]), step
    else:
        wide = np.vstack([wide, np.diff(time_ms, prepend=0), frames.step_ms])
    text = json.dumps(header, separators=(",", ":")).encode()
    parts = [
        b"".join([struct.pack("<I", len(text)), text, *(frames.quality[name].tobytes() for name in frames.values)]),
        *(plane.tobytes() for plane in (narrow if narrow.size else ())),
        *(plane.tobytes() for plane in (_planes(wide) if wide.size else ())),
    ]
    # Each plane ends a zstd block, so noise is stored as it is and the rest gets a code of its own.
    stream = _contexts.compressor.compressobj(sum(map(len, parts)))
    pieces = (stream.compress(part) + stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for part in parts)
    return b"".join([_FORMAT, *pieces, stream.flush()])


class Unpacked(NamedTuple):
    """A block, decompressed and checked. Its narrow and wide planes are by byte, channel and frame."""

    names: tuple[str, ...]
    kinds: tuple[str | int, ...]
    bases: NDArray[np.int32]
    """Of the narrow channels, as a column."""
    regular: tuple[int, int] | None
    quality: NDArray[np.uint8]
    narrow: NDArray[np.uint8]
    wide: NDArray[np.uint8]

    @property
    def length(self) -> int:
        return int(self.quality.shape[1])


def decode(payload: bytes) -> Frames:
    return decode_together([unpack(payload)])


def unpack(payload: bytes) -> Unpacked:
    """Raises DamagedBlockError. What this returns can be decoded."""
    try:
        compressed = memoryview(payload)[1:]
        if payload[:1] != _FORMAT or zstandard.frame_content_size(compressed) > _LARGEST_BODY_BYTES:
            raise ValueError("its format is unknown")
        body = _contexts.decompressor.decompress(compressed)
        offset = 4 + struct.unpack_from("<I", body)[0]
        header = json.loads(body[4:offset])
        count, channels, regular = header["frames"], header["channels"], header.get("regular")
        names, kinds, _ = zip(*channels, strict=True) if channels else ((), (), ())
        if type(count) is not int or count < 0 or not _KINDS.issuperset(kinds) or len(set(names)) < len(names):
            raise ValueError("its header is wrong")
        bases = np.array([base for _, kind, base in channels if kind != _FLOAT64], np.int32).reshape(-1, 1)
        wide = kinds.count(_FLOAT64)
        if regular:
            first_ms, step_ms = np.array(regular, np.int64).tolist()
            regular = int(first_ms), int(step_ms)
        parts = []
        for shape in (len(names), count), (4, len(names) - wide, count), (8, wide + (0 if regular else 2), count):
            parts.append(np.frombuffer(body, np.uint8, math.prod(shape), offset).reshape(shape))
            offset += parts[-1].size
        return Unpacked(names, kinds, bases.reshape(len(names) - wide, 1), regular or None, *parts)
    except (zstandard.ZstdError, struct.error, ValueError, LookupError, TypeError, OverflowError) as error:
        raise DamagedBlockError(str(error)) from error


@np.errstate(invalid="ignore")
def decode_together(blocks: Sequence[Unpacked]) -> Frames:
    """The frames of blocks that have the same channels, end to end. Each number is written once, to its place."""
    names, count, end = blocks[0].names, sum(block.length for block in blocks), 0
    values, quality = np.empty((len(names), count)), np.empty((len(names), count), np.uint8)
    time_ms, step_ms = np.empty((2, count), np.int64)
    for block in blocks:
        own = slice(end, end := end + block.length)
        quality[:, own] = block.quality
        words = _from_planes(block.narrow, "<i4")
        longs = _from_planes(block.wide, "<i8") if len(block.wide[0]) else _NO_LONGS
        words += block.bases
        _fill(values[:, own], block.kinds, words, longs)
        if block.regular:
            first_ms, step_ms[own] = block.regular
            np.add(_offsets_ms(block.length, block.regular[1]), first_ms, out=time_ms[own])
        else:
            time_ms[own], step_ms[own] = longs[-2].cumsum(), longs[-1]
    return Frames(time_ms, step_ms, dict(zip(names, values, strict=True)), dict(zip(names, quality, strict=True)))


@lru_cache(maxsize=4)
def _offsets_ms(count: int, step_ms: int) -> NDArray[np.int64]:
    return np.arange(count) * step_ms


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
    whole = values * scales
    fits = np.abs(np.rint(whole, out=whole)) < 2**31
    integers = whole.astype(np.int32)
    fits &= np.divide(whole, scales, out=whole) == values
    if np.count_nonzero(unknown):
        fits |= unknown
        integers[unknown] = _NO_NUMBER
    exact = np.asarray(fits.all(axis=1))
    words[rows[exact]] = integers if exact.all() else integers[exact]
    for row, count, is_exact in zip(rows.tolist(), decimals.tolist(), exact.tolist(), strict=True):
        kinds[row] = count if is_exact else _FLOAT64
    return words, kinds


def _fill(values: Values, kinds: Sequence[str | int], words: NDArray[np.int32], longs: NDArray[np.int64]) -> None:
    """Turns words and longs into the channels' values, for neighbours of one kind at once."""
    row = narrow = 0
    for kind, run in groupby(kinds):
        count = len(list(run))
        part, own = values[row : row + count], words[narrow : narrow + count]
        if kind == _FLOAT64:
            part[:] = longs[row - narrow : row - narrow + count].view("<f8")
        elif kind == _FLOAT32:
            part[:] = own.view("<f4")
        else:
            np.divide(own, _SCALES[int(kind)], out=part)
            part[own == _NO_NUMBER] = np.nan
        row, narrow = row + count, narrow + count * (kind != _FLOAT64)


def _from_planes(planes: NDArray[np.uint8], kind: str) -> np.ndarray:
    found: np.ndarray = planes[0].astype(kind)
    places = found[..., None].view(np.uint8)
    for place in range(1, len(planes)):
        places[..., place] = planes[place]
    return found


def _planes(columns: np.ndarray) -> NDArray[np.uint8]:
    """All first bytes, then all second bytes, and so on: the high bytes of like numbers repeat."""
    planes = np.empty((columns.itemsize, *columns.shape), np.uint8)
    for place, plane in enumerate(planes):
        plane[:] = columns >> 8 * place if place else columns
    return planes
