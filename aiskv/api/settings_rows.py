"""The answers of the settings routes. A key is a list of names, with a list's places counted from 0."""

from typing import Any

from aiskv.api.change_requests import Changed
from aiskv.editing import protection
from aiskv.record.rows import Row, Time


class KeyProblem(Row):
    key: list[str | int]
    text: str
    text_ru: str


class KeyChange(Row):
    key: list[str | int]
    was: Any
    now: Any


class Settings(Row):
    base: str
    values: dict[str, Any]
    protected: list[tuple[list[str | int], protection.Access]]
    warnings: list[KeyProblem]
    unexplained: list[KeyChange]


class CheckedDraft(Row):
    problems: list[KeyProblem]
    warnings: list[KeyProblem]
    diff: list[KeyChange]
    asks_past: bool
    interval_start: Time


class SavedSettings(Changed):
    base: str
    version: int | None
    diff: list[KeyChange]
    exceedances_logged: int
    exceedances_withdrawn: int
    reloaded: bool
    needs_restart: list[str]


class SettingsVersion(Row):
    version: int
    time: Time
    author: str | None
    reason: str | None
    present: bool


class VersionComparison(Row):
    diff: list[KeyChange]
    hidden: list[list[str | int]]


class VersionEdits(Row):
    base: str
    edits: list[dict[str, Any]]
    kept: list[list[str | int]]
