"""The refusal of a server's certificate. It can be imported without asyncua."""

from aiskv.acquisition.driver import LinkError
from aiskv.text import Text


class UntrustedError(LinkError):
    """The server shows a certificate that the plant file does not name."""

    def __init__(self, text: Text, subject: str, sha1: str, sha256: str) -> None:
        super().__init__(text)
        self.subject, self.sha1, self.sha256 = subject, sha1, sha256
