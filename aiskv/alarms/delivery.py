"""Alarms by e-mail and by webhook. What cannot be sent waits, over a restart too, and is tried again."""

import ssl
from collections.abc import Iterator, Mapping, Sequence

from aiskv.alarms.alarm import AlarmRow, Condition
from aiskv.alarms.board import WEBHOOK, AlarmBoard
from aiskv.alarms.floods import MOST_NAMED
from aiskv.calc.timeline import to_datetime
from aiskv.clock import Clock
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.plant.features.alarms import check_web_address

TIMEOUT_S = 15
FIRST_RETRY_MS, LONGEST_RETRY_MS = 30_000, 900_000
_AT_ONCE = 100
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


class RecipientsRefusedError(AiskvError):
    """The mail server refused some recipients. The others have the message."""

    def __init__(self, host: str, replies: Mapping[str, tuple[int, bytes]]) -> None:
        self.problems = {
            to: message("alarms.recipient_refused", host=host, to=to, reply=f"{code} {text[:200].decode('latin-1')}")
            for to, (code, text) in replies.items()
        }
        super().__init__(join(" ", self.problems.values()))


class AlarmSender:
    """Sends each recipient its unsent alarms, and waits longer after each failure."""

    def __init__(self, plant_file: PlantFile, board: AlarmBoard, clock: Clock) -> None:
        self._plant_file, self._board, self._clock = plant_file, board, clock
        self._failures: dict[str, tuple[str, int, int]] = {}
        """By recipient: the problem, the last wait, and the time of the next try."""

    def work(self) -> None:
        # Those who wait for the same alarms get one message.
        letters: dict[tuple[bool, tuple[AlarmRow, ...]], list[str]] = {}
        for to in self._board.recipients:
            waits = to in self._failures and self._clock.monotonic_ms() < self._failures[to][2]
            if not waits and (unsent := tuple(self._board.unsent(to)[:_AT_ONCE])):
                letters.setdefault((to == WEBHOOK, unsent), []).append(to)
        for (_, rows), recipients in letters.items():
            problems: Mapping[str, str] = {}
            try:
                _send(self._plant_file, rows, recipients)
            except RecipientsRefusedError as error:
                problems = error.problems
            except AiskvError as error:
                problems = dict.fromkeys(recipients, str(error))
            for to in recipients:
                if to in problems:
                    wait_ms = (
                        min(2 * self._failures[to][1], LONGEST_RETRY_MS) if to in self._failures else FIRST_RETRY_MS
                    )
                    self._failures[to] = problems[to], wait_ms, self._clock.monotonic_ms() + wait_ms
                else:
                    self._failures.pop(to, None)
                    self._board.mark_sent(to, rows)
            self._board.save()

    def conditions(self) -> Iterator[Condition]:
        problems: dict[str, dict[str, None]] = {}
        for to, (problem, _, _) in dict(self._failures).items():
            problems.setdefault(WEBHOOK if to == WEBHOOK else "email", {})[problem] = None
        for way, texts in problems.items():
            text = message(f"alarms.sending_failed.{way}", problem=join(" ", texts))
            yield Condition("sending_failed", way, "warning", text)


def send_trial(plant_file: PlantFile, clock: Clock) -> Iterator[str]:
    """Send a trial alarm, and yield the name of each way by which it has gone."""
    settings = plant_file.plant.alarms
    if not settings.email and not settings.webhook:
        raise InputError(message("alarms.no_way_to_send", path=plant_file.path))
    trial = Condition("trial", "", "warning", message("alarms.trial"))
    rows = [AlarmRow.raised_by(trial, to_datetime(clock.now_ms(), plant_file.plant.zone))]
    if settings.email:
        _by_email(plant_file, rows, settings.email.to)
        yield "email"
    if settings.webhook:
        _by_webhook(plant_file, rows)
        yield WEBHOOK


def _send(plant_file: PlantFile, rows: Sequence[AlarmRow], recipients: Sequence[str]) -> None:
    if WEBHOOK in recipients:
        _by_webhook(plant_file, rows)
    else:
        _by_email(plant_file, rows, recipients)


def _line(plant_file: PlantFile, row: AlarmRow) -> str:
    line = message("alarms.step.cleared" if row.cleared else f"alarms.line.{row.severity}", alarm=row.text)
    return " ".join(line.said(plant_file.plant.alarms.language).split())


def _text(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> str:
    return "\n".join(f"{row.cleared or row.raised:%Y-%m-%d %H:%M:%S} {_line(plant_file, row)}" for row in rows)


def tls_context(plant_file: PlantFile, ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=plant_file.folder / ca_file if ca_file else None)
    except OSError as error:
        raise AiskvError(message("alarms.bad_ca_file", ca_file=ca_file, error=error)) from None


def _by_email(plant_file: PlantFile, rows: Sequence[AlarmRow], to: Sequence[str]) -> None:
    site, more = plant_file.plant.site, f" (+{len(rows) - 1})" if len(rows) > 1 else ""
    subject = f"[{site.name or site.id}] {_line(plant_file, rows[0])[:120]}{more}"
    named = (message("floods.all_members", names=row.members) for row in rows if row.members[MOST_NAMED:])
    lists = [text.said(plant_file.plant.alarms.language) for text in named]
    send_mail(plant_file, subject, "\n\n".join([_text(plant_file, rows), *dict.fromkeys(lists)]), to)


def send_mail(
    plant_file: PlantFile, subject: str, text: str, to: Sequence[str], json_file: tuple[str, bytes] | None = None
) -> None:
    """Sends one message through [alarms.email], perhaps with a named file. Raises AiskvError."""
    import smtplib
    import socket
    from email.message import EmailMessage
    from email.utils import formatdate, make_msgid

    settings = plant_file.plant.alarms.email
    assert settings
    mail = EmailMessage()
    mail["Subject"] = " ".join(subject.split())
    mail["From"], mail["To"] = settings.sender, ", ".join(to)
    mail["Date"], mail["Message-ID"] = formatdate(), make_msgid(domain=settings.sender.partition("@")[2])
    mail.set_content(text, cte="quoted-printable")
    if json_file:
        mail.add_attachment(json_file[1], maintype="application", subtype="json", filename=json_file[0])

    trust, address = (
        tls_context(plant_file, settings.ca_file),
        (settings.host, settings.port or _PORTS[settings.security]),
    )
    refused: Mapping[str, tuple[int, bytes]] | None = None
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
            refused = server.send_message(mail)
    except (OSError, ValueError) as error:
        if isinstance(error, smtplib.SMTPRecipientsRefused) and error.recipients.keys() == set(to):
            refused = error.recipients
        # Once the server has taken the message, a failure to say goodbye is no reason to send it again.
        if refused is None:
            # An encoding error would quote a letter of the password.
            cause = message("alarms.login_not_latin") if isinstance(error, UnicodeError) else str(error)
            raise AiskvError(message("alarms.email_failed", host=settings.host, cause=cause)) from None
    if refused:
        raise RecipientsRefusedError(settings.host, refused)


def _by_webhook(plant_file: PlantFile, rows: Sequence[AlarmRow]) -> None:
    site, alarms = plant_file.plant.site, [row.model_dump(mode="json") for row in rows]
    post_json(
        plant_file, {"site": site.id, "text": f"{site.name or site.id}\n{_text(plant_file, rows)}", "alarms": alarms}
    )


def post_json(plant_file: PlantFile, body: Mapping[str, object]) -> None:
    """Sends one message to [alarms.webhook]. Raises AiskvError."""
    import httpx

    settings, folder = plant_file.plant.alarms.webhook, plant_file.folder
    assert settings
    url = settings.secret_url.fetch(folder).get_secret_value() if settings.secret_url else settings.url or ""
    token = settings.token.fetch(folder).get_secret_value() if settings.token else None
    try:
        with httpx.stream(
            "POST",
            check_web_address(url),
            json=body,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=TIMEOUT_S,
            verify=tls_context(plant_file, settings.ca_file),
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
