"""The guides say the same in both languages, and name only controls that the dashboard has."""

import re
from pathlib import Path

import pytest

from aiskv.api.dashboard import FOLDER
from aiskv.i18n import catalogue

READERS = ("operator", "engineer", "ecologist")
PARTS = ["terms", *(path.stem for path in catalogue.FOLDER.glob("dashboard*.po"))]


def guide(reader, language):
    return (FOLDER / "help" / f"{reader}.{language}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("reader", READERS)
def test_what_is_bold_is_a_label_of_the_dashboard_and_the_same_one_in_both_languages(reader):
    labels = {(entry.en[0], entry.ru[0]) for part in PARTS for entry in catalogue.entries(part).values()}
    english, russian = (re.findall(r"\*\*(.+?)\*\*", " ".join(guide(reader, one).split())) for one in ("en", "ru"))
    assert english and [pair for pair in zip(english, russian, strict=True) if pair not in labels] == []


@pytest.mark.parametrize("reader", READERS)
def test_both_languages_have_one_outline_in_the_markdown_that_the_page_reads(reader):
    english, russian = (guide(reader, one) for one in ("en", "ru"))
    outline = re.compile(r"(?m)^(?:#+ |- |\d+\. |$)|`.+?`")
    assert outline.findall(english) == outline.findall(russian)
    assert not re.search(r"(?m)\]\(|^[|>]|^ +(-|\d+\.) |```|^#.*\n.", english + russian)


def test_the_russian_readme_links_to_each_guide():
    root = Path(__file__).parents[3]
    links = re.findall(r"\]\((\S+/help/\S+)\)", (root / "README.ru.md").read_text(encoding="utf-8"))
    assert [(root / link).read_text(encoding="utf-8") for link in links] == [guide(one, "ru") for one in READERS]
