"""What holds for every method, including those that are yet to be added."""

import math
from copy import deepcopy

import pytest
from pydantic import ValidationError

from aiskv.calculated.catalogue import catalogue
from aiskv.substances import table

every_method = pytest.mark.parametrize("method", catalogue().values(), ids=list(catalogue()))


def numbers(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numbers(item, (*path, key))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path


def changed(example, path, value):
    table = whole = deepcopy(example)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    return whole


@every_method
def test_the_working_that_is_shown_gives_the_value_beside_it(method):
    result = method.calculate(method.inputs.model_validate(method.example))
    for step in (step for step in result.steps if step.numbers):
        text = step.numbers.replace("×", "*").replace("−", "-").replace("√", "sqrt").replace("^", "**")
        assert eval(text, {"sqrt": math.sqrt}) == pytest.approx(step.value, rel=1e-6)
    assert {emission.total_t for emission in result.emissions} <= {step.value for step in result.steps}
    assert all(emission.substance in table() or emission.substance.isdigit() for emission in result.emissions)


@every_method
def test_each_number_is_refused_by_name_when_it_is_out_of_all_range(method):
    for path in numbers(method.example):
        for value in (-1000, 1e13, math.nan, math.inf, "5"):
            with pytest.raises(ValidationError) as refusal:
                method.inputs.model_validate(changed(method.example, path, value))
            assert refusal.value.errors()[0]["loc"][: len(path)] == path


@every_method
def test_a_number_at_an_extreme_is_refused_or_gives_a_finite_mass_that_is_not_negative(method):
    for path in numbers(method.example):
        for value in (0, 5e-324, -1, 100, 1e9):
            try:
                inputs = method.inputs.model_validate(changed(method.example, path, value))
            except ValidationError:
                continue
            result = method.calculate(inputs)
            assert all(math.isfinite(figure.step.value) for figure in result.figures)
            assert bool(result.figures) != bool(result.emissions) == (method.kind == "air")
            for emission in result.emissions:
                assert 0 <= emission.total_t < math.inf and 0 <= (emission.max_g_s or 0) < math.inf
                assert 0 <= emission.cleaning_percent < 100
