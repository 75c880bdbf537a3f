"""Settles how long each row of a table holds, and refuses a step that the rows' spacing belies."""

from collections.abc import Sequence

from aiskv.acquisition.logger_files.cell_text import quoted
from aiskv.acquisition.logger_files.rate_changes import slow_parts
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.row_steps import RowSteps
from aiskv.acquisition.logger_files.series import Series
from aiskv.acquisition.logger_files.staged_table import ReadTable
from aiskv.calc.timeline import DAY_MS
from aiskv.i18n import message
from aiskv.plant.section import format_duration


def steps_ms(table: ReadTable, tables: Sequence[ReadTable]) -> list[int]:
    """A step for each series of a table. Where values hold until the next, only the last row needs one."""
    layout, stated_ms = table.target.source.file, table.reader.times.step_ms
    usual = [series.steps.usual_ms() for series in table.series]
    finest_ms = min(filter(None, usual), default=None)
    if layout.hold:
        return [layout.step or stated_ms or finest_ms or table.target.spec.grid.interval_ms] * len(usual)
    if given_ms := layout.step or stated_ms:
        if layout.step and stated_ms and layout.step != stated_ms:
            raise _far_step(stated_ms, layout.step)
        if layout.step and finest_ms:
            _check_given(table.series[usual.index(finest_ms)].steps, finest_ms, layout.step)
        # A tag that is logged less often keeps its own step.
        return [
            own_ms if own_ms and finest_ms and own_ms > 1.5 * finest_ms and series.steps.is_usual(own_ms) else given_ms
            for series, own_ms in zip(table.series, usual, strict=True)
        ]
    return [
        _found(table, series, own_ms, finest_ms, tables) for series, own_ms in zip(table.series, usual, strict=True)
    ]


def _check_given(steps: RowSteps, usual_ms: int, step_ms: int) -> None:
    if steps.is_usual(usual_ms) and steps.share_near(step_ms) < 0.1 and not 0.5 <= usual_ms / step_ms < 1.5:
        raise _far_step(usual_ms, step_ms)


def _far_step(usual_ms: int, step_ms: int) -> Refusal:
    text = message("logger.far_step", usual=format_duration(usual_ms), step=format_duration(step_ms))
    return Refusal(text, under="file")


def _found(
    table: ReadTable, series: Series, step_ms: int | None, finest_ms: int | None, tables: Sequence[ReadTable]
) -> int:
    """A series too short to show its step takes that of the other files if they agree, or of a short file's tags."""
    if step_ms is None:
        alike = (other for each in tables for other in each.series if other.channels == series.channels)
        others = {other.steps.usual_ms() for other in alike} - {None}
        step_ms = others.pop() if len(others) == 1 else None
    elif 100 <= step_ms <= DAY_MS:
        table.slow_parts = [] if table.by_channel else slow_parts(series, step_ms)
        if _on_change(table, series.steps, step_ms):
            raise _uneven(table, series)
    if step_ms is None and finest_ms:
        if max(other.steps.rows for other in table.series) > 2:
            raise _uneven(table, series)
        step_ms = finest_ms
    if step_ms is None:
        raise Refusal(message("logger.no_step"), under="file")
    if not 100 <= step_ms <= DAY_MS:
        raise Refusal(message("logger.bad_step", step=format_duration(step_ms)), under="file")
    return step_ms


def _on_change(table: ReadTable, steps: RowSteps, step_ms: int) -> bool:
    """Whether the rows keep to no step, so that any would leave much of the time uncovered."""
    if not table.by_channel and 2 * step_ms > table.target.spec.grid.interval_ms:
        return False
    span_ms = sum(stretch.last_ms - stretch.first_ms for stretch in steps.stretches)
    uneven = steps.rows > (3 if table.by_channel else 10) and steps.share_near(step_ms) < 0.5
    if table.by_channel:
        return (uneven and steps.uncovered_ms(step_ms) > span_ms / 4) or steps.lone_ms(step_ms) > span_ms / 2
    # Outages between dense rows, and parts at a slower rate, are no sign of values that are recorded on change.
    uncovered_ms = table.uncovered_ms(step_ms)
    outages_ms = steps.outages_ms()
    lone_ms = min(steps.lone_ms(step_ms), 2 * uncovered_ms)
    return (uneven and uncovered_ms - outages_ms > (span_ms - outages_ms) / 4) or lone_ms > span_ms / 2


def _uneven(table: ReadTable, series: Series) -> Refusal:
    tag = table.reader.selection.tags.get(series.channels[0])
    whose = message("logger.rows_of_tag", tag=quoted(tag)) if tag else message("logger.its_rows")
    return Refusal(message("logger.uneven_rows", whose=whose), under="file")
