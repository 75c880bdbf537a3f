import numpy as np
import pytest
from pytest import approx

from aiskv.calc import Frames, Quality
from aiskv.errors import NotFoundError
from aiskv.queries.explain import explain
from aiskv.record import corrections
from tests.calc.test_worked_case import CHANNELS, READINGS
from tests.plants import CAUSE, INTERVAL, T0, plant_text, steady

WORKED = plant_text(
    f"[sources.boiler]\narea_m2 = 7.0\no2_reference_percent = 6.0\n[sources.boiler.channels]{CHANNELS}", sources=[]
)


def by_hand(expression):
    return eval(expression.replace("×", "*").replace("−", "-"), {"__builtins__": {}})


def test_each_formula_is_shown_by_number_with_values_that_give_its_result(site):
    quality = {"NO": np.repeat([0, Quality.CALIBRATION], [17, 3])}
    site.edit(WORKED).take(Frames.of(T0 + 60_000 * np.arange(20), 60_000, READINGS, quality))

    transformed = explain(site.queries, "boiler", "NO2_transformed", "2026-03-02T00:05")

    (nox,) = transformed.parts
    no = nox.parts[1]
    assert [step.formula for step in no.frame_steps] == [3, 8, 1, 2, 5, 4, 4]
    assert [step.name_ru for step in no.frame_steps] == [
        *("Расход", "NO: выброс", "NO, н. у.", "NO, н. у., сухой газ", "NO при 6 % O₂"),
        *("Расход, н. у.", "Расход, н. у., сухой газ"),
    ]
    assert [
        (step.formula, round(step.value, 3)) for step in (nox.interval_steps[0], transformed.interval_steps[0])
    ] == [
        (9, 18.929),
        (10, 15.143),
    ]
    for step in (*no.frame_steps, *no.interval_steps[-2:], *nox.interval_steps, *transformed.interval_steps):
        assert by_hand(step.expression) == approx(step.value, rel=1e-6), step.name
    assert {c.channel: c.left_out_s for c in no.channels if c.left_out_s} == {"NO": {"calibration": 180}}
    assert no.reproduced and transformed.reproduced


def test_a_substitute_names_its_origin_and_an_old_revision_is_explained_as_it_was(stored_site):
    site = stored_site
    site.take(steady(T0, [10, 30, None]))
    corrections.mark(site.record, "boiler", (T0, T0 + INTERVAL), "invalid", [], CAUSE)

    then, now = (explain(site.queries, "boiler", "SO2", "2026-03-02T00:50", revision) for revision in (1, None))

    assert (then.substitute.rate_g_s, then.substitute.intervals, then.reproduced) == (approx(20), 2, True)
    assert (now.substitute.rate_g_s, now.substitute.first.minute, now.reproduced) == (approx(30), 20, True)
    assert [(r.revision, r.kind, r.author) for r in now.revisions] == [
        (1, "import", "tester"),
        (2, "correction", "tester"),
    ]
    assert len(explain(site.queries, "boiler", "SO2", "2026-03-02", frames=True).frames) == 20


def test_an_edited_row_is_not_explained_away(site):
    site.take(steady(T0, [10]))
    site.sql("UPDATE intervals SET mass_g = 1")
    explanation = explain(site.queries, "boiler", "SO2", "2026-03-02")
    assert (explanation.reproduced, "another mass_g" in explanation.notes[0]) == (False, True)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (("SO2", "2026-03-03"), "no interval of boiler"),
        (("CO", "2026-03-02"), "SO2"),
        (("SO2", "2026-03-02", 2), "1 to 1"),
    ],
)
def test_what_is_not_there_is_named(site, asked, message):
    site.take(steady(T0, [10]))
    with pytest.raises(NotFoundError, match=message):
        explain(site.queries, "boiler", *asked)


def test_a_substance_may_be_named_by_its_code(site):
    site.take(steady(T0, [10]))
    assert explain(site.queries, "boiler", "0330", "2026-03-02").interval.substance == "SO2"
