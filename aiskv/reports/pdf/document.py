"""The pages in their order: the summary that is signed, then an annex for each source."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any

from reportlab import rl_config
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    KeepTogether,
    PageBreak,
    PageTemplate,
    Spacer,
)

from aiskv.i18n import message
from aiskv.reports import colours
from aiskv.reports.contents import Contents, Facts
from aiskv.reports.figures import Report
from aiskv.reports.names import source_name
from aiskv.reports.pdf import annex
from aiskv.reports.pdf.typeset import (
    BOLD,
    MARGIN,
    PAD,
    PAGE,
    REGULAR,
    WIDTH,
    Box,
    Grid,
    Row,
    colour,
    load_fonts,
    paragraph,
    shortened,
    width_of,
)
from aiskv.reports.table import Column, Table, Toned, as_text
from aiskv.text import Language

MOST_ROWS = 2000
"""Of one table. A limit that is crossed all year would otherwise fill hundreds of pages."""

_FOOT, _HEAD = 24.0, PAGE[1] - 30


def write(report: Report | None, contents: Contents, language: Language, footer: str) -> bytes:
    load_fonts()
    # Pages as 7-bit text are a quarter larger, and slow to make.
    rl_config.useA85 = False
    buffer = io.BytesIO()
    if report:
        annexes = (_annex(report, number, contents, language) for number in range(1, len(report.sources) + 1))
        story = [*_summary(contents, language), *annexes]
    else:
        story = list(_summary(replace(contents, tables=[*contents.tables, contents.listing]), language))
    _Document(buffer, contents, language, footer).build(story, canvasmaker=_CountingCanvas)
    return buffer.getvalue()


class _CountingCanvas(Canvas):  # type: ignore[misc]
    """Each page refers to one piece of text, the number of pages, which is written last."""

    def save(self) -> None:
        pages = self.getPageNumber() - 1
        self.beginForm("pages")
        self.setFont(REGULAR, 7.5)
        self.setFillColor(colour(colours.FAINT))
        self.drawString(MARGIN + WIDTH - 12, _FOOT, str(pages))
        self.endForm()
        super().save()


class _Document(BaseDocTemplate):  # type: ignore[misc]
    def __init__(self, buffer: io.BytesIO, contents: Contents, language: Language, footer: str) -> None:
        frame = Frame(MARGIN, _FOOT + 16, WIDTH, _HEAD - _FOOT - 28, 0, 0, 0, 0)
        super().__init__(
            buffer,
            pagesize=PAGE,
            pageTemplates=[PageTemplate("page", [frame], onPageEnd=self._margins, pagesize=PAGE)],
            title=f"{contents.title}. {contents.site}",
            author=contents.site,
            subject=footer,
            creator="aiskv",
            lang=language,
            initialFontName=REGULAR,
        )
        self._contents, self._language, self._footer, self._annex = contents, language, footer, ""
        self._keys = count()

    def filterFlowables(self, flowables: list[Any]) -> None:
        """An annex is laid out only when its turn comes, so that a large site's are never all in memory."""
        if isinstance(flowables[0], Iterator):
            flowables[:1] = flowables[0]

    def afterFlowable(self, flowable: Any) -> None:
        if bookmark := getattr(flowable, "bookmark", None):
            self._annex = getattr(flowable, "annex", "")
            self.canv.bookmarkPage(key := str(next(self._keys)))
            self.canv.addOutlineEntry(bookmark, key)

    def _margins(self, canvas: Any, _: object) -> None:
        right, contents = MARGIN + WIDTH, self._contents
        canvas.saveState()
        canvas.setFont(REGULAR, 7.5)
        canvas.setFillColor(colour(colours.FAINT))
        canvas.setStrokeColor(colour(colours.RULE))
        canvas.setLineWidth(0.4)
        if self.page > 1:
            canvas.drawString(MARGIN, _HEAD, shortened(f"{contents.title} · {contents.site}", WIDTH * 0.6, 7.5))
            canvas.drawRightString(right, _HEAD, shortened(self._annex, WIDTH * 0.38, 7.5))
            canvas.line(MARGIN, _HEAD - 4, right, _HEAD - 4)
        canvas.line(MARGIN, _FOOT + 10, right, _FOOT + 10)
        canvas.drawString(MARGIN, _FOOT, self._footer)
        canvas.drawRightString(right - 12, _FOOT, message("reports.page_of", page=self.page).said(self._language))
        canvas.doForm("pages")
        canvas.restoreState()


class _Signatures(Flowable):  # type: ignore[misc]
    def __init__(self, contents: Contents) -> None:
        super().__init__()
        self._contents, self.width, self.height = contents, WIDTH, 42.0 * len(contents.signers)

    def draw(self) -> None:
        canvas, blanks = self.canv, ((80, 290), (305, 440), (455, 655), (670, WIDTH))
        canvas.setLineWidth(0.5)
        for at, signer in enumerate(self._contents.signers, 1):
            y = self.height - 42 * at + 10
            canvas.setFont(BOLD, 9.5)
            canvas.setFillColor(colour(colours.INK))
            canvas.drawString(0, y + 2, signer)
            canvas.setFont(REGULAR, 7)
            canvas.setFillColor(colour(colours.FAINT))
            for (left, right), words in zip(blanks, self._contents.blanks, strict=True):
                canvas.line(left, y, right, y)
                canvas.drawCentredString((left + right) / 2, y - 8, words)


def _summary(contents: Contents, language: Language) -> Iterator[Any]:
    yield paragraph(contents.title, 19, colours.ACCENT, BOLD, spaceAfter=7)
    yield _facts(contents.facts)
    yield Spacer(0, 7)
    yield Grid([WIDTH], [], [Row([Box(text, tone=tone)]) for text, tone in contents.notices], 9)
    for number, table in enumerate(contents.tables, 1):
        yield from _section(f"{number}. {table.title}", table, language)
    number = len(contents.tables) + 1
    closing = [
        _heading(f"{number}. {contents.notes_title}"),
        *(paragraph(note, 8, spaceAfter=2) for note in contents.notes),
    ]
    yield KeepTogether(closing)
    # A page of signatures alone could be put under any report.
    yield KeepTogether(
        [_heading(f"{number + 1}. {contents.origin_title}"), _facts(contents.origin), _Signatures(contents)]
    )


def _annex(report: Report, number: int, contents: Contents, language: Language) -> Iterator[Any]:
    source = report.sources[number - 1]
    title = message("reports.annex_title", number=number, source=source_name(source)).said(language)
    heading = _heading(title)
    heading.annex = title
    strip = message("reports.legend.strip").said(language)
    yield from (PageBreak(), heading, paragraph(strip, 7.5, colours.FAINT), *annex.charts(report, source, language))
    for grid in annex.listings(report, source, language):
        subtitle = paragraph(contents.listing.title, 9, font=BOLD, spaceBefore=6)
        room = min(grid.wrap(WIDTH, 0)[1] + 32, 470)
        yield from (CondPageBreak(room), subtitle)
        yield from (paragraph(annex.legend(report, language), 7.5, colours.FAINT, spaceAfter=3), grid)


def _heading(text: str) -> Any:
    heading = paragraph(text, 11.5, colours.ACCENT, BOLD, spaceBefore=12, spaceAfter=3)
    heading.bookmark = text
    return heading


def _facts(facts: Facts) -> Grid:
    # A row must fit a page, and the list of sources can be long.
    rows = [Row([Box(label), Box(text if len(text) < 3000 else f"{text[:3000]}…")]) for label, text in facts]
    return Grid([130, WIDTH - 130], [], rows, 9)


def _section(title: str, table: Table, language: Language) -> Iterator[Any]:
    every = iter(table.rows())
    shown, left_out = list(islice(every, MOST_ROWS)), sum(1 for _ in every)
    if not shown:
        yield from (CondPageBreak(44), _heading(title), paragraph(table.if_empty, 8.5))
        return
    banded = table.columns[0].kind == "source"
    columns, rows, band = table.columns[banded:], [], None
    for cells in shown:
        if banded and band != (band := cells[0]):
            rows.append(Row([Box(str(band), span=len(columns))], band=True))
        rows.append(
            Row([_box(cell, c.kind == "number", language) for cell, c in zip(cells[banded:], columns, strict=True)])
        )
    titles = [Row([Box(column.title, column.kind == "number") for column in columns])]
    grid = Grid(_widths(columns), titles, rows)
    height = grid.wrap(WIDTH, 0)[1]
    yield from (CondPageBreak(52 + (height if height < 110 else 80)), _heading(title))
    if table.note:
        yield paragraph(table.note, 7.5, colours.FAINT, spaceAfter=3)
    yield grid
    if left_out:
        more = message("reports.rows_not_printed", count=left_out).said(language)
        yield paragraph(more, 8.5, font=BOLD, spaceBefore=3)


def _box(cell: Any, figure: bool, language: Language) -> Box:
    text = "—" if cell is None and figure else as_text(cell, language)
    return Box(text, figure, cell.tone if isinstance(cell, Toned) else "plain")


def _widths(columns: Sequence[Column]) -> list[float]:
    """In proportion to the columns' own, with the wide ones giving way so that no word of a title is broken."""
    least = [max(width_of(word, 8, BOLD) for word in column.title.split()) + 2 * PAD + 1 for column in columns]
    shares = [WIDTH * column.width / sum(c.width for c in columns) for column in columns]
    widths = list(map(max, least, shares))
    wide = sum(width for width, column in zip(widths, columns, strict=True) if column.width > 20)
    scale = 1 - (sum(widths) - WIDTH) / wide
    return [width * scale if column.width > 20 else width for width, column in zip(widths, columns, strict=True)]
