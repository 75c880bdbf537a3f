"""The routes that show a logger file's columns, and that try a draft on it."""

import io
import json

import pytest
from openpyxl import Workbook

from tests.logins import client_of

ROUTES = "/api/v1/commissioning"
UNKNOWN = "Выгрузка за сутки\nМомент;Кан.1;Кан.1;Прим.\n02.03.2026 00:00;100,5;7;ок\n02.03.2026 00:20;299,5;7;ок\n"
DRY = {"gas": "dry", "conditions": "normal"}


@pytest.fixture
def client(site, apart):
    with client_of(site, "engineer", apart=apart) as client:
        yield client


def preview(client, content, **parameters):
    return client.post(f"{ROUTES}/file-preview", content=content, params=parameters).json()


def test_a_file_with_no_known_header_is_shown_as_it_is_written(client):
    shown = preview(client, UNKNOWN.encode("cp1251"))
    assert (shown["header_row"], shown["channels"]) == (2, [])
    assert [column["key"] for column in shown["columns"]] == ["Момент", 2, 3, "Прим."]
    assert shown["lines"][2] == {"number": 3, "cells": ["02.03.2026 00:00", "100,5", "7", "ок"]}
    assert preview(client, UNKNOWN.encode(), header_row=1)["columns"][0]["header"] == "Выгрузка за сутки"
    assert preview(client, UNKNOWN.encode(), words=4)["columns"][3]["words"] == ["ок"]
    assert preview(client, b"")["code"] == "logger.empty"


def test_tags_and_sheets_are_guessed_and_can_be_chosen(client):
    book, file = Workbook(), io.BytesIO()
    book.active.append(["A note", "and another"])
    sheet = book.create_sheet("Tags")
    for row in [["Time", "Tag", "Value"], *(["2026-03-02 00:00", tag, 1] for tag in ("K1.SO2", "AI_07"))]:
        sheet.append(row)
    book.save(file)
    shown = preview(client, file.getvalue())
    assert (shown["sheet"], shown["roles"]) == ("Tags", {"time_column": [1], "tag_column": [2], "value_column": [3]})
    assert shown["columns"][1]["words"] == ["K1.SO2", "AI_07"]
    assert shown["channels"] == [{"channel": "SO2", "column": "K1.SO2", "unit": None}]
    assert preview(client, file.getvalue(), sheet="Sheet")["lines"][0]["cells"] == ["A note", "and another"]


def test_a_draft_of_a_new_source_is_tried_on_the_file_and_nothing_is_kept(client, site):
    channels = {"CO": {"unit": "mg/m3", **DRY, "column": 2}, "flow": {"unit": "m3/s", **DRY, "value": 100}}
    edit = {"key": ["sources", "kiln"], "value": {"file": {"time_column": "Момент"}, "channels": channels}}
    draft = {"base": client.get("/api/v1/settings").json()["base"], "edits": [edit]}

    def tried(start):
        return client.post(f"{ROUTES}/file-trial?source=kiln", content=start + UNKNOWN.encode("cp1251")).json()

    # (100.5 + 299.5) mg/m³ × 100 m³/s × 1200 s.
    (change,) = tried(json.dumps(draft).encode() + b"\n")["changes"]
    assert (change["substance"], change["after_t"]) == ("CO", pytest.approx(0.048))
    assert "kiln" not in site.path.read_text() and site.events("import") == []
    assert tried(b"")["code"] == "api.invalid_request" and tried(b" " * 300_000)["code"] == "trial.no_draft"


def test_a_row_of_data_is_not_taken_for_the_header_because_of_its_tag(client):
    shown = preview(client, b"Stamp,Who,Num\n2026-03-02 00:00,SO2,100\n2026-03-02 00:00,AI7,5\n", words=2)
    assert (shown["header_row"], shown["columns"][1]["words"]) == (1, ["SO2", "AI7"])
