"""Why a file cannot be imported, and which setting would settle it."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.text import Text


class Refusal(Exception):
    """A file's fault. `text` gives the cause and the fix. If it ends with a setting, `under` is that one's table."""

    def __init__(self, text: Text, row: int | None = None, under: str | None = None) -> None:
        super().__init__(text)
        self.text, self.row, self.under = text, row, under

    def error(self, file_name: str, source_id: str) -> InputError:
        place = file_name if self.row is None else message("logger.row_of_file", file=file_name, row=self.row)
        table = message("logger.under", source=source_id, table=self.under) if self.under else ""
        text = join("", [place, ": ", self.text, table])
        text.code = self.text.code
        return InputError(text)


@contextmanager
def in_file(file_name: str, source_id: str) -> Iterator[None]:
    """Turn a refusal into the error that the user reads."""
    try:
        yield
    except Refusal as refusal:
        raise refusal.error(file_name, source_id) from None
