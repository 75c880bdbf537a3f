"""Cell text, made fit to compare and to show."""

import json
import re
import unicodedata
from collections.abc import Iterable

LONGEST_SHOWN = 40

# Small Cyrillic letters whose capitals look like Latin ones: СО and О2 are often typed with them.
_LOOKALIKES = str.maketrans("аеёорсухнкмтв", "aeeopcyxhkmtb")
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")


def tidy(text: str) -> str:
    """The text on one line, in ordinary letters and digits, without padding or control characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", _COLOUR_CODES.sub("", text))
        text = "".join(char for char in " ".join(text.split()) if char.isprintable())
    return " ".join(text.split()).strip("\"' ")


def fold(text: str) -> str:
    """What is left of a name when case, spacing and alphabet do not count."""
    return re.sub(r"[ _]", "", tidy(text)).casefold().translate(_LOOKALIKES)


def folded(*names: str) -> frozenset[str]:
    return frozenset(map(fold, names))


def shown(text: str, longest: int = LONGEST_SHOWN) -> str:
    """Text from a file, safe to print."""
    line = "".join(char for char in " ".join(text[: 10 * longest].split()) if char.isprintable())
    return line if len(line) <= longest else line[:longest] + "…"


def quoted(text: str) -> str:
    return f'"{shown(text)}"'


def listed(texts: Iterable[str], most: int = 20) -> str:
    texts = list(texts)
    return ", ".join(map(quoted, texts[:most])) + (", …" if len(texts) > most else "")


def as_toml(text: str) -> str:
    """Text from a file as a string of the plant file."""
    return json.dumps(tidy(text)[:500], ensure_ascii=False)


def code_key(word: str) -> str:
    """What is left of a status or a stack's name to compare. A spreadsheet turns the code 01 into 1, or 1.0."""
    text = tidy(word)
    if number := re.fullmatch(r"0*([0-9]+)(?:[.,]0*)?", text):
        return number[1]
    # A lone Cyrillic В or Н is not the Latin B or H that it looks like.
    return text.casefold() if len(text) == 1 else fold(text).rstrip(".") or text
