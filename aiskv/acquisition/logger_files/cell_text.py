"""Cell text, made fit to compare and to show."""

import re
import unicodedata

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
