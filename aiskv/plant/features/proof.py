"""The plant file's table [proof]: who signs the checkpoints, who stamps them, and who keeps copies."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from aiskv.i18n import message
from aiskv.plant.features.alarms import Alarms, Mailbox, check_web_address
from aiskv.plant.secret import Secret
from aiskv.plant.section import Duration, Line, Many, Problem, Section, between

KEY_FILE = "proof/key.pem"
"""The generated private key, in the data folder."""


class TimeStamp(Section):
    url: Annotated[Line, AfterValidator(check_web_address)]
    """An RFC 3161 service."""
    authority: Line
    """A PEM file with the certificate of that service, or of the authority that issued it."""
    ca_file: Line | None = None
    """The authorities to trust for TLS, in place of the system's."""


class Witness(Section):
    folder: Line | None = None
    """A folder on another computer. It must exist."""
    email: Many[Mailbox] = ()
    """Addresses, which are reached through the server of [alarms.email]."""
    webhook: bool = False
    """Whether checkpoints go to [alarms.webhook] too."""


class Proof(Section):
    key: Line | None = None
    """An Ed25519 private key in a PEM file, in place of the generated one."""
    sign: Many[Line] = ()
    """A command that makes a detached CMS signature, as for the registry, in place of a key."""
    sign_password: Secret | None = None
    """Reaches that command as AISKV_SIGN_PASSWORD."""
    sign_timeout: Annotated[Duration, between("100ms", "5min")] = 30_000
    """How long that command may take."""
    trusted_keys: Many[Line] = ()
    """The site's other keys, such as earlier ones: fingerprints, or PEM files of public keys or certificates."""
    time_stamp: TimeStamp | None = None
    witness: Witness = Witness()

    @model_validator(mode="after")
    def _one_signer(self) -> Self:
        if self.key and self.sign:
            raise ValueError(message("proof.key_or_command"))
        return self

    def problems(self, alarms: Alarms) -> Iterator[Problem]:
        for way in ("email", "webhook"):
            if getattr(self.witness, way) and not getattr(alarms, way):
                yield Problem(("proof", "witness", way), message("proof.needs_alarm_way", way=way), (("alarms", way),))
