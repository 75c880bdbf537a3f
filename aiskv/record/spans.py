"""Arithmetic on stretches of time. A span includes its start and not its end."""

from collections.abc import Iterable, Sequence

from aiskv.calc.timeline import ALWAYS

Span = tuple[int, int]
Spans = Sequence[Span]
"""In order of time; none is empty, and no two touch."""


def union(spans: Iterable[Span]) -> Spans:
    """Join spans that come in any order.

    >>> union([(5, 7), (1, 3), (3, 4), (9, 9)])
    [(1, 4), (5, 7)]
    """
    joined: list[Span] = []
    for start_ms, end_ms in sorted(spans):
        if start_ms >= end_ms:
            continue
        if joined and start_ms <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end_ms, joined[-1][1])
        else:
            joined.append((start_ms, end_ms))
    return joined


def common(one: Spans, other: Spans) -> Spans:
    """The time that is in both.

    >>> common([(1, 4), (5, 9)], [(3, 6), (8, 12)])
    [(3, 4), (5, 6), (8, 9)]
    """
    found, i, j = [], 0, 0
    while i < len(one) and j < len(other):
        start_ms, end_ms = max(one[i][0], other[j][0]), min(one[i][1], other[j][1])
        if start_ms < end_ms:
            found.append((start_ms, end_ms))
        i, j = (i + 1, j) if one[i][1] < other[j][1] else (i, j + 1)
    return found


def within(spans: Spans, start_ms: int, end_ms: int) -> Spans:
    return common(spans, [(start_ms, end_ms)])


def without(one: Spans, other: Spans) -> Spans:
    """The time that is in the first and not in the second.

    >>> without([(1, 9)], [(0, 2), (4, 5)])
    [(2, 4), (5, 9)]
    """
    edges = [ALWAYS[0], *(edge for span in other for edge in span), ALWAYS[1]]
    return common(one, list(zip(edges[::2], edges[1::2], strict=True)))


def holds(spans: Spans, time_ms: int) -> bool:
    return any(start_ms <= time_ms < end_ms for start_ms, end_ms in spans)


def length_ms(spans: Spans) -> int:
    return sum(end_ms - start_ms for start_ms, end_ms in spans)
