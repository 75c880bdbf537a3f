"""The errors that a user is meant to read. Each message names the cause and the fix."""

from aiskv.text import Text


class AiskvError(Exception):
    """The work could not be done. Commands print the message and exit with 1."""

    def __init__(self, text: Text) -> None:
        super().__init__(text)

    def __reduce__(self) -> tuple[object, ...]:
        # It comes back from a worker process as it was raised, whatever a subclass's constructor takes.
        return Exception.__new__, (type(self), *self.args), self.__dict__


class InputError(AiskvError):
    """A file, an option or a request is wrong, and nothing was changed. Commands exit with 2."""


class NotFoundError(InputError):
    """What was asked for does not exist."""
