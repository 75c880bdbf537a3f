"""Loads a plant file from disk, as editors on any system save it."""

import codecs
import hashlib
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from aiskv.calc.limits import Limit
from aiskv.calc.spec import SourceSpec
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.plant import check_site
from aiskv.plant.features.permit import site_limits
from aiskv.plant.parser import parse
from aiskv.plant.periods import Period, Table, Tables, periods_of, tables_of
from aiskv.plant.section import days_ms
from aiskv.plant.site import Plant
from aiskv.plant.source import Source
from aiskv.plant.suggestions import choices
from aiskv.plant.syntax import read_toml
from aiskv.text import Text

LARGEST_FILE_BYTES = 8 * 2**20

# In quotes a URL runs to the closing one, as a password may hold spaces and quotes. A node id only looks like a URL.
_URL = re.compile(
    r"""(?P<node>nsu=\w{1,30}://)
    | (?<=")[\w+.-]{1,30}://(?:[^"\\\n]|\\.)*+
    | (?<=')[\w+.-]{1,30}://[^'\n]*
    | ://[^\s"']*""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class PlantFile:
    """One version of a plant file. `text` has no passwords in it, so it can be stored and shown."""

    path: Path
    text: str
    plant: Plant
    encoding_guessed: bool = False

    @classmethod
    def from_text(cls, text: str, path: Path = Path("plant.toml")) -> "PlantFile":
        return cls(path, hide_passwords(text), parse(text, str(path)))

    @property
    def folder(self) -> Path:
        """What relative paths in the file are relative to."""
        return self.path.absolute().parent

    @property
    def data_dir(self) -> Path:
        return self.folder / "data"

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def data(self) -> Table:
        """The file as it is written."""
        return read_toml(self.text, str(self.path))

    @cached_property
    def _periods(self) -> dict[str, tuple[Period, ...]]:
        return {}

    def source(self, source_id: str) -> Source:
        if source_id not in self.plant.sources:
            raise NotFoundError(
                message("plant.no_source", source=source_id, advice=choices(source_id, self.plant.sources))
            )
        return self.plant.sources[source_id]

    def spec(self, source_id: str) -> SourceSpec:
        """What `aiskv.calc.calculate` needs to know of a source: the present settings, which carry the earlier ones."""
        return self.periods(source_id)[-1].spec

    def periods(self, source_id: str) -> tuple[Period, ...]:
        """A source's settings over all time, oldest first. The last period is the present."""
        if source_id not in self._periods:
            has_entries = self.source(source_id).earlier or self.plant.method.earlier
            earlier = self.tables(source_id)[:-1] if has_entries else []
            self._periods[source_id] = periods_of(self.plant, source_id, earlier)
        return self._periods[source_id]

    def period(self, source_id: str, time_ms: int) -> Period:
        *earlier, present = self.periods(source_id)
        return next((period for period in earlier if time_ms < period.end_ms), present)

    def as_of(self, plant: Plant, periods: dict[str, tuple[Period, ...]]) -> "PlantFile":
        """The same text with other present settings, in which these sources have only these periods."""
        copy = replace(self, plant=plant)
        copy._periods.update(self._periods | periods)
        vars(copy)["digest"] = self.digest
        return copy

    def tables(self, source_id: str) -> list[Tables]:
        """Each of the periods as it would be written."""
        return tables_of(self.plant, self.data, source_id)

    @cached_property
    def site_limits(self) -> tuple[Limit, ...]:
        return site_limits(self.plant)

    def service_span(self, source_id: str) -> tuple[int, int]:
        """The time in which a source exists, as far as the file says."""
        source = self.plant.sources.get(source_id)
        first, last = (source.in_service_from, source.in_service_to) if source else (None, None)
        return days_ms(first, last, self.plant.zone)

    def warnings(self) -> list[Text]:
        found = [message("plant.in_file", file=self.path, text=str(one)) for one in check_site.warnings(self.plant)]
        return [message("plant.encoding_guessed", path=self.path), *found] if self.encoding_guessed else found


def load(path: str | Path = "plant.toml") -> PlantFile:
    """Read and check a plant file. Raises InputError, whose message lists every problem."""
    text, encoding = _read(path := Path(path))
    return replace(PlantFile.from_text(text, path), encoding_guessed=encoding == "cp1251")


def load_devices(path: Path) -> PlantFile:
    """Read and check a plant file's devices alone. Its other tables may be missing or unfinished."""
    text, _ = _read(path)
    return PlantFile(path, hide_passwords(text), parse(text, str(path), devices_only=True))


def load_edited(path: Path) -> PlantFile:
    """Read a plant file whose older entries may fit its present settings only once a new entry lies between."""
    text, _ = _read(path)
    return PlantFile(path, hide_passwords(text), parse(text, str(path), edited=True))


def stored_form(path: Path) -> str:
    """The `text` that a plant file would have, without the cost of parsing it."""
    return hide_passwords(_read(path)[0])


def _read(path: Path) -> tuple[str, str]:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except FileNotFoundError:
        if (saved := path.with_name(f"{path.name}.txt")).is_file():
            raise InputError(message("plant.saved_as_txt", path=path, saved=saved)) from None
        raise InputError(message("plant.no_file", path=path)) from None
    except OSError as error:
        raise InputError(message("plant.unreadable", path=path, error=error)) from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(message("plant.too_large", path=path, limit=LARGEST_FILE_BYTES // 2**20))
    text, encoding = decode(raw, path)
    return re.sub(r"\r\n?", "\n", text), encoding


def hide_passwords(text: str) -> str:
    """Text with the password of each URL in it starred."""
    return _URL.sub(lambda found: found[0] if found["node"] else _starred(found[0]), text)


def _starred(url: str) -> str:
    url = re.sub(r"(?<=[?&])(\w*password=)[^&]*", r"\1***", url)
    return re.sub(r"^([^/]*//[^\s:/@]*:).*@", r"\1***@", url)


def decode(raw: bytes, path: Path) -> tuple[str, str]:
    # Notepad's "Unicode" is UTF-16 with a mark, and its "ANSI" on a Russian Windows is code page 1251.
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if utf16 else ("utf-8-sig", "cp1251"):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig" and _mostly_utf8(raw):
                line = error.object[: error.start].count(b"\n") + 1
                raise InputError(message("plant.broken_letter", path=path, line=line)) from None
            continue
        if "\0" not in text:
            return text, encoding
    raise InputError(message("plant.not_text", path=path))


def _mostly_utf8(raw: bytes) -> bool:
    """Whether a file is UTF-8 but for a few bytes. As Windows-1251 it would open with its Russian garbled."""
    text = raw.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")
