"""Describes each model's form for the dashboard: its keys in order, with their kinds, titles, hints and protection."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from aiskv.calc import units
from aiskv.editing.draft import Draft
from aiskv.editing.protection import access_of
from aiskv.editing.schema import Node, leaf, models
from aiskv.editing.values import same, value_at
from aiskv.i18n import catalogue, message, term
from aiskv.plant.check_channels import DERIVED
from aiskv.plant.devices import PROTOCOLS
from aiskv.plant.section import Problem
from aiskv.plant.substances import BUILT_IN
from aiskv.text import Text

COMMON = {
    "Source": "name area_m2 diameter_m o2_reference_percent in_service_from in_service_to channels limits",
    "Channel": "unit gas conditions gauge value intact read status qal2 qal3",
    "ModbusDevice": "protocol host port serial_port baud_rate parity stop_bits unit_id timeout status",
    "OpcUaDevice": "protocol url security server_fingerprint timeout status",
    "ModbusRead": "device table address type order",
    "OpcUaRead": "device node",
    "ModbusPlace": "table address",
    "RangeRegister": "table address scales",
    "UnitRegister": "table address units",
    "Status": "read fault maintenance calibration good",
    "Condition": "bits values",
    "ValueList": "values",
    "Limit": "g_s mg_m3 t_year from to",
    "Temporary": "g_s mg_m3 t_year from to",
    "Reference": "value from to",
    "Qal2": "a b from to highest_mg_m3",
    "Qal3": "zero span s_zero s_span every",
    "Earlier": "before reason",
    "Method": "interval normal_temperature_c valid_share substitution nox_coefficients",
    "FileLayout": "time_column date_column stamp step timezone status_column",
    "Registry": "onv sources",
    "Fee": "protected_territory best_techniques years",
    "FeeYear": "declared_rub category k_index rates_rub_t",
}
"""The keys that a form shows first, in this order. It folds the others, unless they are given. No entry: shows all."""


_IN_CHANNEL_UNIT = ("value", "fallback", "valid_range", "measuring_range", "qal2", "qal3")
# The file's own messages for these speak of quotes and decimal points.
_FORM_WORDS = {
    "plant.kind.float": "number",
    "plant.kind.finite": "number",
    "plant.kind.int": "whole",
    "plant.kind.date": "date",
    "plant.bad_duration": "duration",
    "plant.no_unit": "choose",
    "plant.no_gas": "gas",
    "plant.no_conditions": "conditions",
    "plant.missing": "missing",
    "plant.bad_code": "code",
    "plant.no_area": "area",
}


def in_form_words(problem: Problem) -> Text:
    """A problem's text for someone who sees fields, and not the file."""
    if problem.text.code == "plant.needs_channel":
        return message("editing.needs_channel", channel=term("channel", str(problem.depends_on[0][-1])))
    word = _FORM_WORDS.get(problem.text.code or "")
    return message(f"editing.form.{word}") if word else problem.text


def left_in_old_unit(draft: Draft) -> Iterator[Problem]:
    """Warns of the numbers of a channel that stay as they were while its unit changes."""
    for key, was, now in draft.diff:
        if len(key) == 5 and key[2::2] == ("channels", "unit") and was and now:
            old, new = (value_at(content.values, key[:-1]) for content in (draft.before, draft.after))
            for name in (name for name in _IN_CHANNEL_UNIT if name in new and same(old.get(name), new[name])):
                yield Problem((*key[:-1], name), message("editing.old_unit"))


def title_id(model: str, name: str) -> str | None:
    """A key's entry in keys.po: its model's own, or the one for that key in any model."""
    wanted = f"keys.title.{model}.{name}", f"keys.title.{name}"
    return next((one for one in wanted if one in catalogue.entries("keys")), None)


def shown_keys(model: str = "Plant") -> Iterator[tuple[str, str]]:
    """Each model and key that a form can show. A hidden key has a title too, but what is inside it has none."""
    for name, node in models()[model].items():
        yield model, name
        for inner in leaf(node).models if access_of(model, name) != "hidden" else ():
            yield from shown_keys(inner)


@cache
def forms() -> dict[str, Any]:
    shown = dict.fromkeys(model for model, _ in shown_keys())
    return {
        "models": {model: {name: _field(model, name) for name in _in_order(model)} for model in shown},
        "options": {
            key.removeprefix("keys.option."): {"title": entry.en[0], "title_ru": entry.ru[0]}
            for key, entry in catalogue.entries("keys").items()
            if key.startswith("keys.option.")
        },
        "substances": [name for name in BUILT_IN if name not in DERIVED],
        "substance_units": units.SUBSTANCE_UNITS,
        "process_units": dict(units.PROCESS_UNITS),
        "reads": {value: protocol.read.__name__ for protocol in PROTOCOLS for value in protocol.values},
    }


def _in_order(model: str) -> list[str]:
    return list(dict.fromkeys([*COMMON.get(model, "").split(), *models()[model]]))


def _field(model: str, name: str) -> dict[str, Any]:
    node, access, found = models()[model][name], access_of(model, name), title_id(model, name)
    entry = catalogue.entries("keys")[found] if found else catalogue.Entry((name,), (name,))
    (title, _, hint), (title_ru, _, hint_ru) = (forms[0].partition("\n") for forms in entry)
    is_rare = model in COMMON and name not in COMMON[model].split() and not node.required
    texts = {"title": title, "title_ru": title_ru, "hint": hint, "hint_ru": hint_ru}
    rules = {"access": access, "rare": is_rare, "needs_server": node.required and access in ("shown", "hidden")}
    return {**({"kind": "any"} if access == "hidden" else _described(node)), **texts, **rules}


def _described(node: Node) -> dict[str, Any]:
    found = vars(node) | {"item": node.item and _described(node.item)}
    return {name: value for name, value in found.items() if value not in (None, ())}
