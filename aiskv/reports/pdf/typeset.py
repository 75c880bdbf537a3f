"""Fonts, paragraphs and tables on a page."""

from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, Paragraph

from aiskv.reports import colours
from aiskv.reports.table import Tone

PAGE = landscape(A4)
MARGIN = 36.0
WIDTH: float = PAGE[0] - 2 * MARGIN
REGULAR, BOLD = "aiskv-regular", "aiskv-bold"

PAD = 3.5


@cache
def load_fonts() -> None:
    folder = files("font_source_sans_pro") / "files"
    for name, style in ((REGULAR, "Regular"), (BOLD, "Semibold")):
        with (folder / f"SourceSansPro-{style}.ttf").open("rb") as file:
            registerFont(TTFont(name, file))


@cache
def colour(rrggbb: str) -> Any:
    return HexColor(f"#{rrggbb}")


def paragraph(text: str, size: float = 9, ink: str = colours.INK, font: str = REGULAR, **style: Any) -> Any:
    """The text is never taken for markup."""
    look = ParagraphStyle("", fontName=font, fontSize=size, leading=size * 1.25, textColor=colour(ink), **style)
    return Paragraph(escape(text), look)


def width_of(text: str, size: float, font: str = REGULAR) -> float:
    return float(stringWidth(text, font, size))


def shortened(text: str, width: float, size: float, font: str = REGULAR) -> str:
    if width_of(text, size, font) <= width:
        return text
    text = text[: int(width)]
    while text and width_of(f"{text}…", size, font) > width:
        text = text[:-1]
    return f"{text}…"


def wrapped(text: str, width: float, size: float, font: str) -> list[str]:
    """Lines that fit, with a word broken only where it is longer than a line."""
    if width_of(text, size, font) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and width_of(f"{lines[-1]} {word}", size, font) <= width:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for letter in word:
            if lines[-1] and width_of(lines[-1] + letter, size, font) > width:
                lines.append("")
            lines[-1] += letter
    return lines


class Box(NamedTuple):
    """A cell. A `figure` is set to the right, and is made smaller where text would be broken."""

    text: str
    figure: bool = False
    tone: Tone = "plain"
    span: int = 1


class Row(NamedTuple):
    """A `band` heads the rows under it, and is repeated where they go on to another page."""

    boxes: Sequence[Box]
    band: bool = False
    bold: bool = False


class Grid(Flowable):  # type: ignore[misc]
    """A table whose titles are repeated on each page.

    The library's own measures all remaining rows again for each page, and keeps an object for each cell's style.
    """

    def __init__(self, widths: Sequence[float], titles: Sequence[Row], rows: Sequence[Row], size: float = 8) -> None:
        super().__init__()
        self._widths, self._titles, self._rows, self._size = widths, titles, rows, size
        self._edges = [0.0, *accumulate(widths)]
        self._heights: list[float] = []
        spans = [box.span for row in titles[:-1] for box in row.boxes]
        self._divides = {self._edges[column] for column in accumulate(spans[:-1])}

    def wrap(self, _width: float, _height: float) -> tuple[float, float]:
        self._heights = self._heights or [self._height(row) for row in self._rows]
        self._top = sum(self._height(row, title=True) for row in self._titles)
        self.width, self.height = self._edges[-1], self._top + sum(self._heights)
        return self.width, self.height

    def split(self, width: float, height: float) -> list["Grid"]:
        self.wrap(width, height)
        fit = next((at for at, used in enumerate(accumulate(self._heights)) if self._top + used > height), None)
        if fit is None:
            return [self]
        fit = max(min(fit, 3), min(fit, len(self._rows) - 3))
        while fit and self._rows[fit - 1].band:
            fit -= 1
        if all(row.band for row in self._rows[:fit]):
            return []
        bands = [] if self._rows[fit].band else [at for at in range(fit) if self._rows[at].band][-1:]
        return [self._part(range(fit)), self._part([*bands, *range(fit, len(self._rows))])]

    def draw(self) -> None:
        canvas, top = self.canv, self.height
        canvas.setLineWidth(0.3)
        canvas.setStrokeColor(colour(colours.RULE))
        for row in self._titles:
            top = self._draw_row(row, top, self._height(row, title=True), title=True)
        for row, height in zip(self._rows, self._heights, strict=True):
            top = self._draw_row(row, top, height)

    def _part(self, chosen: Sequence[int]) -> "Grid":
        part = Grid(self._widths, self._titles, [self._rows[at] for at in chosen], self._size)
        part._heights = [self._heights[at] for at in chosen]
        return part

    def _laid_out(self, row: Row, title: bool) -> Iterator[tuple[Box, float, float, str, list[str]]]:
        column, after_figure = 0, False
        for box in row.boxes:
            left, right = self._edges[column], self._edges[column + box.span]
            left, after_figure = left + PAD * (after_figure and not box.figure), box.figure
            font = BOLD if title or row.band or row.bold or box.tone == "bad" else REGULAR
            whole = box.figure and not title
            yield (
                box,
                left,
                right,
                font,
                [box.text] if whole else wrapped(box.text, right - left - 2 * PAD, self._size, font),
            )
            column += box.span

    def _height(self, row: Row, title: bool = False) -> float:
        lines = max(len(laid_out[-1]) for laid_out in self._laid_out(row, title))
        return self._size * (1.15 * lines + (0.75 if title else 0.5))

    def _draw_row(self, row: Row, top: float, height: float, title: bool = False) -> float:
        canvas, bottom = self.canv, top - height
        if title or row.band or row.bold:
            canvas.setFillColor(colour(colours.ACCENT if title else colours.BAND))
            canvas.rect(0, bottom, self.width, height, stroke=0, fill=1)
        text, look = canvas.beginText(), None
        for box, left, right, font, lines in self._laid_out(row, title):
            ink, paper = colours.TONES[box.tone]
            if box.tone != "plain":
                canvas.setFillColor(colour(paper))
                canvas.rect(left, bottom, right - left, height, stroke=0, fill=1)
            if left in self._divides:
                canvas.line(left, bottom, left, top)
            for at, line in enumerate(filter(None, lines)):
                size, x = self._size, left + PAD
                if box.figure:
                    needed, room = width_of(line, size, font), right - left - 2 * PAD
                    size, x = size * min(1.0, room / needed), right - PAD - min(needed, room)
                if look != (look := (font, size, "FFFFFF" if title else ink)):
                    text.setFont(font, size)
                    text.setFillColor(colour(look[2]))
                text.setTextOrigin(x, top - self._size * (1.15 * at + (1.25 if title else 1.12)))
                text.textOut(line)
        canvas.drawText(text)
        canvas.line(0, bottom, self.width, bottom)
        return bottom
