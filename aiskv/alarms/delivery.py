"""Alarms by e-mail and by webhook. What cannot be sent waits, over a restart too, and is tried again."""

import ssl
from collections.abc import Callable, Iterator, Sequence

from aiskv.alarms.alarm import AlarmRow, Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.calc.timeline import to_datetime
from aiskv.clock import Clock
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.features.alarms import check_web_address

TIMEOUT_S = 15
FIRST_RETRY_MS, LONGEST_RETRY_MS = 30_000, 900_000
_AT_ONCE = 100
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


class AlarmSender:
    """Sends the board's unsent alarms, and waits longer after each failure."""

    def __init__(self, plant_file: PlantFile, board: AlarmBoard, clock: Clock) -> None:
        self._plant_file, self._board, self._clock = plant_file, board, clock
        self._failures: dict[str, tuple[str, int, int]] = {}

    def work(self) -> None:
        for way, send in senders(self._plant_file).items():
            now_ms, rows = self._clock.monotonic_ms(), self._board.unsent(way)[:_AT_ONCE]
            _, wait_ms, not_before_ms = self._failures.get(way, ("", FIRST_RETRY_MS // 2, now_ms))
            if not rows or now_ms < not_before_ms:
                continue
            try:
                send(self._plant_file, rows)
            except AiskvError as error:
                wait_ms = min(2 * wait_ms, LONGEST_RETRY_MS)
                self._failures[way] = str(error), wait_ms, self._clock.monotonic_ms() + wait_ms
                continue
            self._failures.pop(way, None)
            self._board.mark_sent(way, rows)
            self._board.save()

    def conditions(self) -> Iterator[Condition]:
        for way, (problem, _, _) in dict(self._failures).items():
            yield Condition("sending_failed", way, "warning", message(f"alarms.sending_failed.{way}", problem=problem))


def senders(plant_file: PlantFile) -> dict[str, Callable[[PlantFile, Sequence[AlarmRow]], None]]:
    """The e-mail and webhook senders that the plant file sets up. Each sends one message, or raises AiskvError."""
    every = {"email": _by_email, "webhook": _by_webhook}
    return {way: send for way, send in every.items() if getattr(plant_file.plant.alarms, way)}


def send_trial(plant_file: PlantFile, clock: Clock) -> Iterator[str]:
    """Send a trial alarm, and yield the name of each way by which it has gone."""
    if not senders(plant_file):
        raise InputError(message("alarms.no_way_to_send", path=plant_file.path))
    trial = Condition("trial", "", "warning", message("alarms.trial"))
    for way, send in senders(plant_file).items():
        send(plant_file, [AlarmRow.raised_by(trial, to_datetime(clock.now_ms(), plant_file.plant.zone))])
        yield way


def _line(plant_file: PlantFile, row: AlarmRow) -> str:
    line = message("alarms.step.cleared" if row.cleared else f"alarms.line.{row.severity}", alarm=row.text)
    return " ".join(line.said(plant_file.plant.alarms.language).split())


def _text(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> str:
    return "\n".join(f"{row.cleared or row.raised:%Y-%m-%d %H:%M:%S} {_line(plant_file, row)}" for row in rows)


def _trust(plant_file: PlantFile, ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=plant_file.folder / ca_file if ca_file else None)
    except OSError as error:
        raise AiskvError(message("alarms.bad_ca_file", ca_file=ca_file, error=error)) from None


def _by_email(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> None:
    import smtplib
    import socket
    from email.message import EmailMessage
    from email.utils import formatdate, make_msgid

    site, settings = plant_file.plant.site, plant_file.plant.alarms.email
    assert settings
    mail, more = EmailMessage(), f" (+{len(rows) - 1})" if len(rows) > 1 else ""
    mail["Subject"] = " ".join(f"[{site.name or site.id}] {_line(plant_file, rows[0])[:120]}{more}".split())
    mail["From"], mail["To"] = settings.sender, ", ".join(settings.to)
    mail["Date"], mail["Message-ID"] = formatdate(), make_msgid(domain=settings.sender.partition("@")[2])
    mail.set_content(_text(plant_file, rows), cte="quoted-printable")

    trust, address = _trust(plant_file, settings.ca_file), (settings.host, settings.port or _PORTS[settings.security])
    try:
        with (
            smtplib.SMTP_SSL(*address, socket.gethostname(), timeout=TIMEOUT_S, context=trust)
            if settings.security == "tls"
            else smtplib.SMTP(*address, socket.gethostname(), timeout=TIMEOUT_S)
        ) as server:
            if settings.security == "starttls":
                server.starttls(context=trust)
            if settings.user and settings.password:
                server.login(settings.user, settings.password.fetch(plant_file.folder).get_secret_value())
            server.send_message(mail)
    except (OSError, ValueError) as error:
        # An encoding error would quote a letter of the password.
        cause = message("alarms.login_not_latin") if isinstance(error, UnicodeError) else str(error)
        raise AiskvError(message("alarms.email_failed", host=settings.host, cause=cause)) from None


def _by_webhook(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> None:
    import httpx

    site, settings, folder = plant_file.plant.site, plant_file.plant.alarms.webhook, plant_file.folder
    assert settings
    url = settings.secret_url.fetch(folder).get_secret_value() if settings.secret_url else settings.url or ""
    token = settings.token.fetch(folder).get_secret_value() if settings.token else None
    body = {
        "site": site.id,
        "text": f"{site.name or site.id}\n{_text(plant_file, rows)}",
        "alarms": [row.model_dump(mode="json") for row in rows],
    }
    try:
        with httpx.stream(
            "POST",
            check_web_address(url),
            json=body,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=TIMEOUT_S,
            verify=_trust(plant_file, settings.ca_file),
            trust_env=False,
        ) as reply:
            if reply.is_success:
                return
            problem: str = message("alarms.webhook_status", status_code=reply.status_code)
    except (httpx.ConnectError, httpx.TimeoutException) as error:
        problem = str(error) or message("alarms.webhook_silent")
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        # These can quote the address or the token.
        problem = message("alarms.webhook_refused", kind=type(error).__name__)
    raise AiskvError(message("alarms.webhook_failed", problem=problem))
