"""The tables of web reports: HTML, Excel's XML of 2003, and XML records. They are usually saved under the name .xls."""

import codecs
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree  # type: ignore[import-untyped]

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import shown
from aiskv.acquisition.logger_files.encoding import likely_encodings
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.workbooks import Sheet, per_cent, shows_per_cent
from aiskv.i18n import message
from aiskv.plant.logger_file import MOST_COLUMNS

_OPENING = re.compile(
    rb"\s*<(\?xml|!doctype|!--|html|head|meta|style|title|body|div|table|center|workbook|h\d"
    rb"|(p|b|br|span|font|strong|form|link|script|img)\b)"
)
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_BLOCKS = {"p", "div", "br", "caption", "title", "h1", "h2", "h3", "h4", "h5", "h6"}


def is_markup(start: bytes) -> bool:
    return bool(_OPENING.match(start.lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b"").lower()))


def markup_sheets(path: Path, name: str, encoding: str | None) -> list[Sheet]:
    """An XML workbook's sheets; or one sheet with all the tables of a page, and the text around them as rows."""
    text = _decoded(path, encoding)
    if re.search(r"<(\w+:)?Workbook\b", text[:5000]) and _SS[1:-1] in text[:5000]:
        try:
            return list(_xml_sheets(text, name))
        except (ParseError, DefusedXmlException, ValueError) as error:
            raise Refusal(message("logger.damaged", error=shown(str(error), 80))) from None
    if text.lstrip().startswith("<?xml") and not re.search(r"<(html|t[dh])\b", text, re.IGNORECASE):
        return [_records(text).sheet(name, "xml", "", hidden=False)]
    page = _Page()
    for at in range(0, len(text), limits.LINE_CHARACTERS):
        # The parser keeps an unclosed tag, and would search through it anew with each piece.
        if len(page.rawdata) > limits.MB:
            raise Refusal(message("logger.markup"))
        with suppress(AssertionError):
            page.feed(text[at : at + limits.LINE_CHARACTERS])
    if not page.tables:
        raise Refusal(message("logger.markup"))
    if page.open_tables:
        raise Refusal(message("logger.page_cut_short"))
    return [page.grid.sheet(name, "html", "", hidden=False)]


def _decoded(path: Path, given: str | None) -> str:
    data, encoding = path.read_bytes(), likely_encodings(path, given)[0]
    stated = re.search(rb"""(?:charset|encoding)=["']?([\w-]{3,20})""", data[:5000])
    # Pages often misstate their encoding, and text that is sound as UTF-8 is UTF-8.
    if stated and not given and not encoding.startswith("utf"):
        with suppress(LookupError):
            if not (known := codecs.lookup(stated[1].decode()).name).startswith("utf"):
                return data.decode(known, "replace")
    return data.decode(encoding, "replace").lstrip("\ufeff")


class _Grid:
    """Rows of cells. A cell that is merged downwards is repeated in each of its rows."""

    def __init__(self) -> None:
        self.rows: list[list[object]] = []
        self._from_above: dict[int, tuple[object, int]] = {}
        self._cells = 0

    def new_row(self) -> None:
        self.end_row()
        self.rows.append([])
        if len(self.rows) > limits.SHEET_ROWS:
            raise Refusal(message("logger.too_many_rows", limit=limits.SHEET_ROWS))

    def end_row(self) -> None:
        """Adds the merged cells that lie to the right of the row's own."""
        self._from_above = {at: cell for at, cell in self._from_above.items() if cell[1] >= len(self.rows)}
        if self._from_above:
            self._fill_to(max(self._from_above) + 1)

    def end_table(self) -> None:
        self.end_row()
        self._from_above = {}

    def add(self, value: object, across: int = 1, down: int = 1, column: int = 0) -> None:
        self._fill_to(column)
        while len(self.rows[-1]) in self._from_above and self._from_above[len(self.rows[-1])][1] >= len(self.rows):
            self._fill_to(len(self.rows[-1]) + 1)
        for cell in (value, *[None] * (min(across, MOST_COLUMNS) - 1)):
            if down > 1:
                self._from_above[len(self.rows[-1])] = cell, len(self.rows) + down - 1
            self._append(cell)

    def sheet(self, name: str, kind: str, title: str, *, hidden: bool, mac: bool = False) -> Sheet:
        self.end_row()
        return Sheet(name, kind, title, lambda _: iter(self.rows), len(self.rows), hidden=hidden, mac=mac)

    def _fill_to(self, column: int) -> None:
        while (at := len(self.rows[-1])) < column:
            value, last_row = self._from_above.get(at, (None, 0))
            self._append(value if last_row >= len(self.rows) else None)

    def _append(self, value: object) -> None:
        self.rows[-1].append(value)
        self._cells += 1
        if len(self.rows[-1]) > MOST_COLUMNS:
            raise Refusal(message("logger.too_many_columns", limit=MOST_COLUMNS))
        if self._cells > limits.MARKUP_CELLS:
            raise Refusal(message("logger.too_many_cells", limit=limits.MARKUP_CELLS))


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.grid, self.tables, self.open_tables = _Grid(), 0, 0
        self._text: list[str] = []
        self._spans: tuple[int, int] | None = None
        self._in_row = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._break(tag)
        if tag == "table":
            self.tables, self.open_tables = self.tables + 1, self.open_tables + 1
        elif tag == "tr" or (tag in ("td", "th") and not self._in_row):
            self.grid.new_row()
            self._in_row = True
        if tag in ("td", "th"):
            given = dict(attrs)
            self._spans = _span(given.get("colspan")), _span(given.get("rowspan"))

    def handle_endtag(self, tag: str) -> None:
        self._break(tag)
        if tag == "table":
            self.open_tables = max(0, self.open_tables - 1)
        elif tag in ("body", "html"):
            # The page is whole, though it never closed its table.
            self._break("table")
            self.open_tables = 0

    def handle_data(self, data: str) -> None:
        if not self.cdata_elem:
            self._text.append(data)

    def _break(self, tag: str) -> None:
        """Ends the cell or the paragraph that this tag ends. HTML need not close either."""
        if tag in _BLOCKS and self._spans:
            self._text.append(" ")
        elif tag in _BLOCKS or tag in ("td", "th", "tr", "table"):
            text, self._text = " ".join("".join(self._text).split()), []
            if self._spans:
                self.grid.add(text or None, *self._spans)
            elif text and not self._in_row:
                self.grid.new_row()
                self.grid.add(text)
            self._spans, self._in_row = None, self._in_row and tag not in ("tr", "table")
            if tag == "table":
                self.grid.end_table()


def _span(text: str | None) -> int:
    return max(1, int(text)) if text and re.fullmatch(r" *[0-9]{1,7} *", text) else 1


def _xml_sheets(text: str, name: str) -> Iterator[Sheet]:
    grid, shares, mac = _Grid(), set(), False
    body = io.StringIO(re.sub(r"^\s*<\?xml .*?\?>", "", text))
    for _, element in ElementTree.iterparse(body):
        if element.tag == f"{_SS}Style":
            form = next((part.get(f"{_SS}Format", "") for part in element.iter(f"{_SS}NumberFormat")), "")
            if form == "Percent" or shows_per_cent(form):
                shares.add(element.get(f"{_SS}ID"))
        elif element.tag.endswith("}Date1904"):
            mac = True
        elif element.tag == f"{_SS}Row":
            for _ in range(max(1, int(element.get(f"{_SS}Index", 0)) - len(grid.rows))):
                grid.new_row()
            for cell in element.iter(f"{_SS}Cell"):
                across, down = (int(cell.get(f"{_SS}Merge{way}", 0)) + 1 for way in ("Across", "Down"))
                value = _xml_value(cell, cell.get(f"{_SS}StyleID") in shares)
                grid.add(value, across, down, int(cell.get(f"{_SS}Index", 1)) - 1)
            element.clear()
        elif element.tag == f"{_SS}Worksheet":
            hidden = any(part.tag.endswith("}Visible") and "Hidden" in (part.text or "") for part in element.iter())
            yield grid.sheet(name, "xml", element.get(f"{_SS}Name", ""), hidden=hidden, mac=mac)
            grid = _Grid()
            element.clear()


def _records(text: str) -> _Grid:
    """A table of the commonest element that has only plain fields, as attributes or as elements within it."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml .*?\?>", "", text))
    except (ParseError, DefusedXmlException) as error:
        raise Refusal(message("logger.damaged", error=shown(str(error), 80))) from None
    kinds: dict[str, list[dict[str, str]]] = defaultdict(list)
    for element in root.iter():
        fields = [*element.items(), *((part.tag, part.text or "") for part in element)]
        record = {key.rpartition("}")[2]: value.strip() for key, value in fields}
        if 1 < len(record) == len(fields) and not any(map(len, element)):
            kinds[element.tag].append(record)
    if not (records := max(kinds.values(), key=len, default=[])):
        raise Refusal(message("logger.markup"))
    grid, names = _Grid(), list(dict.fromkeys(name for record in records for name in record))
    for record in ({name: name for name in names}, *records):
        grid.new_row()
        for name in names:
            grid.add(record.get(name) or None)
    return grid


def _xml_value(cell: Element, is_share: bool) -> object:
    if (data := cell.find(f"{_SS}Data")) is None or not (text := "".join(data.itertext())):
        return None
    kind = data.get(f"{_SS}Type")
    with suppress(ValueError):
        if kind == "Number":
            return per_cent(float(text)) if is_share else float(text)
        if kind == "DateTime" and not (moment := datetime.fromisoformat(text)).tzinfo:
            return moment
    return text
