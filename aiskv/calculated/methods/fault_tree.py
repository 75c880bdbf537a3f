import ast
import math
from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Inputs, Method, Parts, Share
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import Term, given
from aiskv.i18n import message
from aiskv.plant.section import Line

MOST_REPEATED = 8
"""Each event that a tree names twice doubles the work of the exact probability."""

_SIGNS = str.maketrans("×·[]", "**()")
_NODES = ast.Expression, ast.BinOp, ast.Add, ast.Mult, ast.Name, ast.Load


class BasicEvent(Inputs):
    symbol: Annotated[str, Field(min_length=1, max_length=32)]
    """Its letter or word in the tree."""
    probability: Share
    """Its probability, from 0 to 1."""


class FaultTree(Inputs):
    """The probability of an accident from those of its independent causes, and the damage to be expected."""

    tree: Line
    """The events' symbols, with * for "and", + for "or", and brackets."""
    damage_rub: Annotated[float, Field(ge=0, le=1e12)]
    """The damage if the accident happens."""
    events: Parts[BasicEvent]
    """One table for each event of the lowest level."""

    def parsed(self) -> tuple[ast.expr, Counter[str]]:
        """The tree, and how often it names each event."""
        try:
            nodes = list(ast.walk(top := ast.parse(self.tree.translate(_SIGNS).strip(), mode="eval")))
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(message("other_methods.bad_tree")) from None
        if not all(isinstance(node, _NODES) for node in nodes):
            raise ValueError(message("other_methods.bad_tree"))
        return top.body, Counter(node.id for node in nodes if isinstance(node, ast.Name))

    @model_validator(mode="after")
    def _described(self) -> Self:
        named, listed = self.parsed()[1], Counter(event.symbol for event in self.events)
        if odd := [symbol for symbol in named | listed if listed[symbol] != 1 or not named[symbol]]:
            raise ValueError(message("other_methods.events_differ", symbols=odd[:10]))
        if sum(times > 1 for times in named.values()) > MOST_REPEATED:
            raise ValueError(message("other_methods.many_repeated", most=MOST_REPEATED))
        return self


def calculate(x: FaultTree) -> Result:
    w, (tree, named), chances = Steps(), x.parsed(), {event.symbol: event.probability for event in x.events}
    printed = w.figure("(44)", "probability", "P", _chance(tree, chances, exact=False))
    if repeated := [symbol for symbol, times in named.items() if times > 1]:
        # Branches that share an event are independent only once it is known whether that event has happened.
        cases = (dict(zip(repeated, states, strict=True)) for states in product((0.0, 1.0), repeat=len(repeated)))
        weighted = (
            math.prod(chances[name] if happened else 1 - chances[name] for name, happened in case.items())
            * _chance(tree, chances | case, exact=True).value
            for case in cases
        )
        exact = given("P_exact", math.fsum(weighted))
    else:
        exact = _chance(tree, chances, exact=True)
    exact = w.figure("", "exact_probability", "P_exact", exact)
    w.figure("4.6", "expected_damage", "R", printed * given("W", x.damage_rub), "rub")
    w.figure("", "exact_damage", "R_exact", exact * given("W", x.damage_rub), "rub")
    if abs(printed.value - exact.value) > 0.1 * exact.value or printed.value > 1:
        w.caution(message("other_methods.caution.rough_sum"))
    return w.result()


def _chance(node: ast.expr, chances: Mapping[str, float], *, exact: bool) -> Term:
    if isinstance(node, ast.Name):
        return given(node.id, chances[node.id])
    assert isinstance(node, ast.BinOp)
    left, right = (_chance(side, chances, exact=exact) for side in (node.left, node.right))
    if isinstance(node.op, ast.Mult):
        return left * right
    if not exact:
        return left + right
    # The same number, without losing a small probability in 1 − p.
    either = 1 - (1 - left) * (1 - right)
    return Term(left.value + right.value - left.value * right.value, either.symbols, either.numbers, either.binding)


METHOD = Method(
    "fault-tree",
    "Risk of an accident",
    f"{BSTU}, 4.6, formulas (43) and (44)",
    FaultTree,
    calculate,
    {
        "tree": "(H * I + K + L) * (M * N + G)",
        "damage_rub": 1500000,
        "events": [
            {"symbol": symbol, "probability": chance}
            for symbol, chance in zip("HIKLMNG", (0.1, 0.01, 0.02, 0.03, 0.05, 0.1, 0.03), strict=True)
        ],
    },
    (
        'Formula (44) adds the probabilities of an "or", which holds only for small ones. '
        "The exact figures are given beside it, with a warning where they differ by over 10 %.",
    ),
    kind="risk",
)
