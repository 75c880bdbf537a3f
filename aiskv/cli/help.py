"""Shows help and usage errors in the language of commands. Help is written in place, and translated when shown."""

import re
from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup

from aiskv.cli.output import label, language
from aiskv.i18n import message
from aiskv.i18n.catalogue import entries

# The words that typer's help prints by itself, by the names of its constants.
TYPER_WORDS = {
    "ARGUMENTS_PANEL_TITLE": "Arguments",
    "OPTIONS_PANEL_TITLE": "Options",
    "COMMANDS_PANEL_TITLE": "Commands",
    "DEFAULT_STRING": "[default: {}]",
    "REQUIRED_LONG_STRING": "[required]",
}
HELP_FIELDS = ("help", "rich_help_panel", "show_default")


class _Translated:
    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        from typer import rich_utils

        vars(rich_utils).update({name: label(english) for name, english in TYPER_WORDS.items()})
        # typer makes these objects anew for each call, so the next call starts from English again.
        for item in (self, *self.get_params(ctx), *getattr(self, "commands", {}).values()):
            for field in HELP_FIELDS:
                if isinstance(english := getattr(item, field, None), str):
                    setattr(item, field, label(english))
            item.metavar = _placeholders(getattr(item, "metavar", None) or "") or None
        for param in self.get_params(ctx):
            param.display_type_rich = partial(_value_wanted, param)
        super().format_help(ctx, formatter)  # type: ignore[misc]

    def format_usage(self: Any, ctx: Any, formatter: Any) -> None:
        pieces = _placeholders(" ".join(self.collect_usage_pieces(ctx)))
        formatter.write_usage(ctx.command_path, pieces, label("Usage:") + " ")


class Command(_Translated, TyperCommand): ...


class Group(_Translated, TyperGroup): ...


def usage_error(english: str) -> str:
    """Translates one of typer's errors, which come as finished English sentences with no code."""
    for code, entry in entries("typer").items() if language() == "ru" else ():
        pattern = re.sub(r"\\{(\w+)\\}", r"(?P<\1>.+?)", re.escape(entry.en[0]))
        if code.startswith("typer.error.") and (found := re.fullmatch(pattern, english, re.DOTALL)):
            inner: dict[str, Any] = {"cause": usage_error, "argument": _placeholders}
            return message(code, **{name: inner.get(name, str)(text) for name, text in found.groupdict().items()}).ru
    return english


def _value_wanted(param: Any, ctx: Any) -> str:
    """What to type for a parameter: its choices or a placeholder, where typer would name a Python type."""
    shown = type(param).display_type_rich(param, ctx) or ""
    if "|" in shown or not shown.startswith("<"):
        return shown
    if param.param_type_name == "argument" or param.is_flag:
        return ""
    return "N" if shown.startswith(("<int", "<float")) else label("TEXT")


def _placeholders(text: str) -> str:
    return re.sub("[A-Z]{2,}", lambda word: label(word[0]), text)
