"""The encoding of a text file. A wrong guess spoils only letters: digits are the same in all code pages."""

import codecs
import re
from pathlib import Path

from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.i18n import message

_SAMPLE_BYTES = 2**18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PLAUSIBLE = re.compile(r"[А-яЁё][а-яё]|[А-ЯЁ]{2}|\d\xa0\d|°[CС]|(?<!\w)[А-Я](?!\w)")


def likely_encodings(path: Path, given: str | None) -> list[str]:
    """The likeliest first. The header decides among them. A byte-order mark outranks the setting."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
        for mark, encoding in _MARKS.items():
            if sample.startswith(mark):
                return [encoding]
        if given and given not in ("utf-16", "utf-32"):
            return [given]
        even, odd = sample[:2000:2].count(0), sample[1:2000:2].count(0)
        if max(even, odd) > len(sample[:2000]) // 8 + 10 * min(even, odd):
            return ["utf-16-be" if even > odd else "utf-16-le"]
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample[:2000])) > 20:
            raise Refusal(message("logger.not_a_table"))
        # The first letter that tells may be a status word far down the file.
        while sample and sample.isascii():
            sample = file.read(_SAMPLE_BYTES)
        sample += file.read(_SAMPLE_BYTES)

    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    broken = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    if sound >= 2 * broken:
        return ["utf-8"]
    russian = sorted(("cp1251", "cp866"), key=lambda page: -len(_PLAUSIBLE.findall(sample.decode(page, "replace"))))
    return [*russian, "koi8-r", "cp1252"]
