"""Alarms by e-mail and by webhook. What cannot be sent waits, over a restart too, and is tried again."""

import ssl
from collections.abc import Callable, Iterator, Sequence

from aiskv.alarms.alarm import AlarmRow, Condition
from aiskv.alarms.board import Board
from aiskv.calc.timeline import to_datetime
from aiskv.clock import Clock
from aiskv.errors import AiskvError, InputError
from aiskv.plant import PlantFile
from aiskv.plant.features.alarms import check_web_address
from aiskv.text import Text

TIMEOUT_S = 15
FIRST_RETRY_MS, LONGEST_RETRY_MS = 30_000, 900_000
_AT_ONCE = 100
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_STATES = {
    "alarm": Text("ALARM", "ТРЕВОГА"),
    "warning": Text("Warning", "Предупреждение"),
    "cleared": Text("Cleared", "Снято"),
}


class Delivery:
    def __init__(self, plant_file: PlantFile, board: Board, clock: Clock) -> None:
        self._plant_file, self._board, self._clock = plant_file, board, clock
        self._failures: dict[str, tuple[str, int, int]] = {}

    def work(self) -> None:
        for way, send in ways(self._plant_file).items():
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
            russian = f"Не удаётся отправить оповещения ({way}). {problem}"
            yield Condition("sending_failed", way, "warning", Text(problem, russian))


def ways(plant_file: PlantFile) -> dict[str, Callable[[PlantFile, Sequence[AlarmRow]], None]]:
    """The ways that the plant file names. Each sends one message, or raises AiskvError."""
    every = {"email": _by_email, "webhook": _by_webhook}
    return {way: send for way, send in every.items() if getattr(plant_file.plant.alarms, way)}


def send_trial(plant_file: PlantFile, clock: Clock) -> Iterator[str]:
    """Yields each way once its message has gone."""
    if not ways(plant_file):
        raise InputError(f"{plant_file.path} names no way to send alarms. Add [alarms.email] or [alarms.webhook].")
    message, now = Text("This is a trial.", "Это проверка."), to_datetime(clock.now_ms(), plant_file.plant.zone)
    row = AlarmRow.raised_by(Condition("trial", "", "warning", message), now)
    for way, send in ways(plant_file).items():
        send(plant_file, [row])
        yield way


def _line(plant_file: PlantFile, row: AlarmRow) -> str:
    language, state = plant_file.plant.alarms.language, _STATES["cleared" if row.cleared else row.severity]
    return " ".join(f"{state.said(language)}: {Text(row.message, row.message_ru).said(language)}".split())


def _text(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> str:
    return "\n".join(f"{row.cleared or row.raised:%Y-%m-%d %H:%M:%S} {_line(plant_file, row)}" for row in rows)


def _trust(plant_file: PlantFile, ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=plant_file.folder / ca_file if ca_file else None)
    except OSError as error:
        raise AiskvError(f"{ca_file} holds no usable certificate: {error.strerror}. Check ca_file.") from None


def _by_email(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> None:
    import smtplib
    import socket
    from email.message import EmailMessage
    from email.utils import formatdate, make_msgid

    site, settings = plant_file.plant.site, plant_file.plant.alarms.email
    assert settings
    message, more = EmailMessage(), f" (+{len(rows) - 1})" if len(rows) > 1 else ""
    message["Subject"] = " ".join(f"[{site.name or site.id}] {_line(plant_file, rows[0])[:120]}{more}".split())
    message["From"], message["To"] = settings.sender, ", ".join(settings.to)
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=settings.sender.partition("@")[2])
    message.set_content(_text(plant_file, rows), cte="quoted-printable")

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
            server.send_message(message)
    except (OSError, ValueError) as error:
        # An encoding error would quote a letter of the password.
        cause = "the user and the password must be in Latin letters" if isinstance(error, UnicodeError) else error
        raise AiskvError(f"E-mail through {settings.host} fails: {cause}. Check [alarms.email].") from None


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
            problem = None if reply.is_success else f"it answers {reply.status_code}"
    except (httpx.ConnectError, httpx.TimeoutException) as error:
        problem = str(error) or "it does not answer"
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        # These can quote the address or the token.
        problem = f"the request is refused with {type(error).__name__}"
    if problem:
        raise AiskvError(f"The webhook fails: {problem}. Check [alarms.webhook].")
