from typing import Annotated

from pydantic import Field

from aiskv.calculated.inputs import BSTU, Inputs, Method, OneOrMore, Parts
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.tables import by_class
from aiskv.calculated.terms import given, largest
from aiskv.i18n import message
from aiskv.plant.section import Line

Score = Annotated[int, Field(ge=1, le=10)]

RANKED_ABOVE = 7
# The text has 32 to 47, and then "over 48".
BANDS: dict[float, str] = {5: "very_weak", 18: "weak", 31: "moderate", 47: "strong", 1000: "very_strong"}


class Aspect(Inputs):
    name: Line
    """What reports call it."""
    scale: Score
    """The score for the scale of the impact, М."""
    duration: Score
    """The score for how often and how long it acts, П."""
    severity: Score
    """The score for the severity of its consequences, С."""
    magnitude: OneOrMore[Score]
    """The score for the size of the impact, В. Of several, the largest counts."""
    loss_of_control: Score
    """The score for the likelihood of losing control of it, К."""


class AspectSignificance(Inputs):
    """Ranks environmental aspects by their scores. The criteria for the scores are in the text's reference 18."""

    aspects: Parts[Aspect]
    """One table for each aspect."""


def calculate(x: AspectSignificance) -> Result:
    w = Steps()
    for aspect in x.aspects:
        w.part, severity = aspect.name, given("С", aspect.severity)
        total = given("М", aspect.scale) + given("П", aspect.duration) + severity
        if total.value <= RANKED_ABOVE:
            w.figure("4.7", "aspect_score", "Σ", total, rating="not_ranked")
            continue
        w.figure("4.7", "aspect_score", "Σ", total)
        z = severity * largest(given("В", one) for one in aspect.magnitude) * given("К", aspect.loss_of_control)
        w.figure("4.7", "significance", "Z", z, rating=by_class(BANDS, z.value))
        if z.value == 48:
            w.caution(message("other_methods.caution.between_bands", name=aspect.name))
    return w.result()


METHOD = Method(
    "aspect-significance",
    "Significance of environmental aspects",
    f"{BSTU}, 4.7, ranking of aspects",
    AspectSignificance,
    calculate,
    {
        "aspects": [
            {
                "name": "Пары растворителей",
                "scale": 3,
                "duration": 3,
                "severity": 3,
                "magnitude": [2, 4],
                "loss_of_control": 3,
            }
        ]
    },
    ("A Z of 48 falls in none of the text's bands, and is put in the highest. The example's scores are made up.",),
    kind="risk",
)
