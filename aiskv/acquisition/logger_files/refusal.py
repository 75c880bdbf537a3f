"""Why a file cannot be imported, and which setting would settle it."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiskv.errors import InputError


class Refusal(Exception):
    """`text` gives the cause and the mend. If it ends with a setting, `under` is that setting's table."""

    def __init__(self, text: str, row: int | None = None, under: str | None = None) -> None:
        super().__init__(text)
        self.text, self.row, self.under = text, row, under

    def error(self, file_name: str, source_id: str) -> InputError:
        place = file_name if self.row is None else f"{file_name}, row {self.row}"
        table = f" under [sources.{source_id}.{self.under}]." if self.under else ""
        return InputError(f"{place}: {self.text}{table}")


@contextmanager
def in_file(file_name: str, source_id: str) -> Iterator[None]:
    """Turn a refusal into the error that the user reads."""
    try:
        yield
    except Refusal as refusal:
        raise refusal.error(file_name, source_id) from None
