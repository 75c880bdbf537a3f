"""Whether a source's calibration functions can be applied, and their ranges watched."""

from collections.abc import Iterator
from dataclasses import replace

from aiskv.calc.spec import SourceSpec
from aiskv.calc.terms import Terms, lacking
from aiskv.i18n import join, message
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.source import Source


def quality_problems(key: KeyPath, source: Source, spec: SourceSpec, *, sound: bool) -> Iterator[Problem]:
    """`sound` says that the channels have no other problems."""
    for name, channel in source.channels.items():
        place = (*key, "channels", name)
        if name == "running":
            for field in sorted(channel.model_fields_set & {"qal2", "qal3"}):
                yield Problem((*place, field), message("plant.running_has_no_qa"))
        elif any(function.highest_mg_m3 for function in channel.qal2):
            if name not in spec.measured:
                text = message("plant.range_of_no_substance")
                yield Problem((*place, "qal2"), text)
            elif sound and (absent := _lacking(spec, name)):
                text = message("plant.range_needs", channels=join(message("common.and"), absent))
                yield Problem((*place, "qal2"), text, tuple((*key, "channels", other) for other in absent))


def quality_warnings(key: KeyPath, source: Source, spec: SourceSpec) -> Iterator[Problem]:
    for name in spec.measured:
        if not all(function.highest_mg_m3 for function in source.channels[name].qal2) and not _lacking(spec, name):
            yield Problem((*key, name, "qal2"), message("plant.range_not_watched"))


def _lacking(spec: SourceSpec, substance: str) -> tuple[str, ...]:
    terms = Terms(replace(spec, area_m2=1.0), {}, 0)
    return lacking(spec, terms.concentration_o2(substance) or terms.concentration(substance))
