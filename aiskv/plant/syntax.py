"""Reads a plant file's text as TOML, and names the likely fix for a syntax error."""

import re
import tomllib
from typing import Any

from aiskv.errors import InputError
from aiskv.i18n import join, message, translated
from aiskv.text import Text

DEEPEST_TABLE = 32

_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# tomllib's time grows with the square of a dotted key's length, so a long one is refused before it is read.
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_PART}[ \t]*+\.[ \t]*+){{{DEEPEST_TABLE}}}", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")

# Each is tried on the line without its comment, and with its quoted text emptied.
_SLIPS = {
    "curled_quotes": r"[«»“”„‘’]",
    "odd_space": r"[\xa0\u2000-\u200b\u202f\ufeff]",
    "dash": r"[−–]\s*\d",
    "comment": r"^\s*(;|//)|\s(;|//)",
    "key_letters": r"^[^=]*[^\x00-\x7f]",
    "colon": r"^\s*[\w.-]+\s*:",
    "date": r"=\s*\d{1,2}[./]\d{1,2}[./]\d{2,4}\s*($|[,}])",
    "decimal_comma": r"=\s*-?\d+,\d",
    "leading_zero": r"=\s*0\d+\s*($|[,}])",
    "capitals": r"=\s*(True|False|TRUE|FALSE)\b",
    "open_brace": r"\{[^}]*$",
    "open_quote": r"""(?<!["'])["'](?!["'])""",
    "bare_text": r"=\s*(?!true\b|false\b|0x|\d{4}-\d\d-\d\dT)([^\W\d]|/|[\d.]+\s*[^\W\d_e]|\d+\.\d+\.)",
}


def read_toml(text: str, name: str) -> dict[str, Any]:
    """Parses the text. The line at fault is never repeated, as a password may have been typed into it."""
    too_deep = InputError(message("plant.too_deep", file=name, limit=DEEPEST_TABLE))
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        reason, advice = _reason(str(error)), _advice(str(error), text)
        raise InputError(message("plant.bad_toml", file=name, reason=reason, advice=advice)) from None
    except ValueError:
        raise InputError(message("plant.long_number", file=name)) from None


def _reason(error: str) -> Text:
    """Translates tomllib's sentence, which has no code. One that the catalogue lacks stays as it is."""
    sentence, _, place = error.rpartition(" (at ")
    if value := re.search(r"""\(.*\)|['"].*['"]""", sentence):
        before, after = (translated("plant", part.strip()) for part in sentence.partition(value[0])[::2])
        reason = join(" ", filter(None, [before, value[0], after]))
    else:
        reason = translated("plant", sentence)
    if numbers := re.findall(r"\d+", place):
        return message("plant.at_line", reason=reason, line=numbers[0], column=numbers[1])
    return message("plant.at_end", reason=reason)


def _advice(error: str, text: str) -> Text:
    if error.startswith(("Cannot", "Duplicate")):
        return message("plant.slip.twice")
    place = re.search(r"at line (\d+)", error)
    lines = text.split("\n")
    line = lines[int(place[1]) - 1 if place else -1][:2000]
    if re.search(r"hex value|Unescaped|Escaped", error):
        return message("plant.slip.backslash")
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0].startswith("#") else '""', line)
    slip = next((slip for slip, pattern in _SLIPS.items() if re.search(pattern, bare)), "other")
    return message(f"plant.slip.{slip}")
