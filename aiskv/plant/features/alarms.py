"""When alarms are raised, and where they are sent."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from aiskv.calc.timeline import DAY_MS, HOUR_MS, MINUTE_MS
from aiskv.i18n import message
from aiskv.plant.secret import Secret
from aiskv.plant.section import Duration, Line, Many, Section, between
from aiskv.text import Language


def _mailbox(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._%+=-]+@[A-Za-z0-9.-]+", text):
        raise ValueError(message("plant.bad_mailbox", text=text))
    return text


def check_web_address(text: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@?#]+([/?][^\s]*)?", text):
        raise ValueError(message("plant.bad_web_address"))
    return text


Mailbox = Annotated[Line, AfterValidator(_mailbox)]


class Email(Section):
    host: Line
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: Line | None = None
    user: Line | None = None
    password: Secret | None = None
    sender: Mailbox = Field(alias="from")
    to: Many[Mailbox]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not self.to:
            raise ValueError(message("plant.no_recipient"))
        if (self.user is None) != (self.password is None):
            raise ValueError(message("plant.user_or_password"))
        if self.password and self.security == "none":
            raise ValueError(message("plant.password_in_clear"))
        return self


class Webhook(Section):
    """Some services put their secret in the address, so that too can be kept outside the file."""

    url: Annotated[Line, AfterValidator(check_web_address)] | None = None
    secret_url: Secret | None = None
    token: Secret | None = None
    ca_file: Line | None = None

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if (self.url is None) == (self.secret_url is None):
            raise ValueError(message("plant.one_address"))
        return self


class Alarms(Section):
    language: Language = "ru"
    raise_after: Annotated[Duration, between("0s", "1h")] = MINUTE_MS
    clear_after: Annotated[Duration, between("0s", "1d")] = 5 * MINUTE_MS
    warn_ahead: Annotated[Duration, between("1d", "366d")] = 30 * DAY_MS
    upload_backlog: Annotated[Duration, between("10s", "30d")] = 2 * HOUR_MS
    free_disk_mb: Annotated[int, Field(ge=0, le=10**7)] = 500
    email: Email | None = None
    webhook: Webhook | None = None
