"""The dashboard's files and texts, which need no browser."""

import ast
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import aiskv
from aiskv.accounts.models import Role
from aiskv.alarms.alarm import Severity
from aiskv.api.dashboard import FOLDER
from aiskv.calc import units
from aiskv.calc.limits import Quantity
from aiskv.calc.results import Flag, Status
from aiskv.calculated.assessments.air import Rhumb
from aiskv.calculated.assessments.plausibility import Plausibility
from aiskv.i18n import catalogue
from aiskv.inventory.fee.rows import Lack, Method
from aiskv.inventory.rows import Basis
from aiskv.live.health import ArchiveState
from aiskv.live.outlook import LiveLimit
from aiskv.live.view import LiveRow
from aiskv.permit.verdicts import Verdict
from aiskv.qa import findings
from aiskv.qa.qal3 import Verdict as ControlVerdict
from aiskv.qa.rows import CheckRow, StateRow, WeekRow
from aiskv.queries import trend_frames
from aiskv.queries.rows import MarkRow
from tests.logins import bearer, client_of


def literals(model, field):
    kind = model.model_fields[field].annotation
    return {word for part in get_args(kind) for word in get_args(part) or [part] if isinstance(word, str)}


SCRIPTS = "\n".join(path.read_text(encoding="utf-8") for path in FOLDER.rglob("*.js"))
LABELS = [item for path in catalogue.FOLDER.glob("dashboard*.po") for item in catalogue.entries(path.stem).items()]
TERMS = {}
for key in catalogue.entries("terms"):
    TERMS.setdefault(key.split(".")[1], set()).add(key.split(".", 2)[2])
CODES = {
    "advance": get_args(Method),
    "lack": get_args(Lack),
    "norm_basis": get_args(Basis),
    "alarm": get_args(findings.Kind),
    "channel": units.PROCESS_UNITS,
    "check": literals(CheckRow, "kind"),
    "control": [*get_args(ControlVerdict), "unchecked"],
    "flag": [flag.name.lower() for flag in Flag],
    "health": get_args(ArchiveState),
    "mark": literals(MarkRow, "kind"),
    "outlook": literals(LiveLimit, "outlook"),
    "plausibility": get_args(Plausibility),
    "qal2": literals(StateRow, "qal2"),
    "quantity": get_args(trend_frames.Quantity),
    "rhumb": get_args(Rhumb),
    "role": list(Role),
    "severity": get_args(Severity),
    "state": literals(LiveRow, "state"),
    "status": list(Status),
    "unit": [*get_args(Quantity), *units.SUBSTANCE_UNITS, *(u for own in units.PROCESS_UNITS.values() for u in own)],
    "verdict": list(Verdict),
    "week": literals(WeekRow, "verdict"),
}


@pytest.fixture(scope="module")
def nodes():
    paths = Path(aiskv.__file__).parent.rglob("*.py")
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def given(nodes, callers, place):
    """The plain words that calls of these names have as an argument."""
    calls = (node for node in nodes if isinstance(node, ast.Call) and len(node.args) > place)
    arguments = (call.args[place] for call in calls if ast.unparse(call.func).rpartition(".")[2] in callers)
    words = {argument.value for argument in arguments if isinstance(argument, ast.Constant)}
    return {word for word in words if not isinstance(word, str) or re.fullmatch(r"\w+", word)}


def test_every_label_has_its_russian_with_the_same_blanks_and_none_is_left_over():
    assert sorted(set(re.findall(r'\bt\(\s*"([^"]+)"', SCRIPTS))) == sorted(key for key, _ in LABELS)
    assert not re.findall(r'(?<!function )\bt\(\s*[^"\s]', SCRIPTS)
    for english, russian in ((key, form) for key, entry in LABELS for form in entry.ru):
        assert re.search("[а-яА-Я]", russian), english
        assert sorted(re.findall(r"{\w+}", english)) == sorted(re.findall(r"{\w+}", russian)), english


@pytest.mark.parametrize("group", CODES)
def test_every_code_of_the_api_has_a_name_in_both_languages(group):
    assert CODES[group] and set(CODES[group]) <= set(TERMS[group])


def test_every_kind_of_alarm_event_and_refusal_has_a_name(nodes):
    alarms, refusals = given(nodes, {"Condition"}, 0), given(nodes, {"HTTPException"}, 0)
    events = given(nodes, {"Event", "_event", "_log"}, 1) | given(nodes, {"report", "_report", "_tell", "Notice"}, 0)
    assert "exceedance_ahead" in alarms and "daemon_started" in events and 409 in refusals
    assert alarms - set(TERMS["alarm"]) == set()
    assert events - set(TERMS["event"]) == set()
    assert set(map(str, refusals)) - set(TERMS["refusal"]) == set()


def test_every_term_names_a_code_that_the_product_still_has(nodes):
    written = {str(node.value) for node in nodes if isinstance(node, ast.Constant)} | set(re.findall(r"\w+", SCRIPTS))
    written |= {node.id.lower() for node in nodes if isinstance(node, ast.Name)}
    # Some kinds of events are put together from a subject and what became of it.
    written |= {f"{name}_{what}" for name in written for what in ("failed", "recovered", "cleared", "acknowledged")}
    assert {word for group, own in TERMS.items() for word in (group, *own)} - written == set()


def test_the_refusals_that_lead_to_a_file_s_columns_are_codes_of_the_catalogue():
    script = (FOLDER / "commissioning" / "file-refusals.js").read_text(encoding="utf-8")
    codes = {f"logger.{name}" for name in script.split("`")[1].split()}
    assert "logger.no_column" in codes and codes - catalogue.entries("logger").keys() == set()


def test_no_script_can_make_markup_of_a_text():
    assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|\beval\(", SCRIPTS)


@pytest.mark.parametrize("theme", [":root {", ':root[data-theme="dark"] {'])
def test_text_has_a_contrast_of_at_least_4_5_in_both_themes(theme):
    block = (FOLDER / "styles" / "base.css").read_text(encoding="utf-8").partition(theme)[2].partition("}")[0]
    colours = dict(re.findall(r"--([\w-]+): #(\w{6});", block))

    def luminance(name):
        parts = [(part / 255 + 0.055) / 1.055 for part in bytes.fromhex(colours[name])]
        return sum(weight * part**2.4 for weight, part in zip((0.2126, 0.7152, 0.0722), parts, strict=True)) + 0.05

    inks, grounds = ("ink", "muted", "accent", "alarm", "warning"), ("page", "surface", "raised", "track")
    pairs = [(ink, ground) for ink in inks for ground in (*grounds, "alarm-soft", "warning-soft")]
    for pair in [*pairs, ("on-accent", "accent"), ("on-alarm", "alarm")]:
        assert max(map(luminance, pair)) / min(map(luminance, pair)) >= 4.5, pair


def test_the_files_need_no_login_and_nothing_else_is_served(site):
    bearer(site, "viewer")
    with client_of(site) as client:
        chart = client.get("/static/dashboard/borrowed/uplot.js")
        assert chart.headers["content-type"].startswith("text/javascript") and "var uPlot" in chart.text
        assert client.get(chart.url, headers={"If-None-Match": chart.headers["ETag"]}).status_code == 304
        assert client.get("/static/dashboard/%2e%2e/__init__.py").status_code == 404


def test_serving_the_chart_library_does_not_import_its_package():
    code = (
        "import sys, aiskv.api.dashboard as d; assert 'borrowed/uplot.js' in d._files(); print('uplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "False\n"
