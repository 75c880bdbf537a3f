"""The commands that list and acknowledge alarms."""

from typing import Annotated

import typer

from aiskv.alarms import stored
from aiskv.alarms.alarm import AlarmRow
from aiskv.alarms.delivery import send_trial
from aiskv.alarms.stored import open_alarms
from aiskv.cli import corrections, query
from aiskv.cli.options import PLANT_FILE, Author, Config, Format, FormatOption
from aiskv.cli.output import Column, note, print_rows, say
from aiskv.cli.query import moment, text, when
from aiskv.clock import SystemClock
from aiskv.i18n import message
from aiskv.plant import load
from aiskv.record.record import Cause
from aiskv.storage import leases

_TABLE = [
    *(text("id"), text("severity", "severity"), text("kind"), when("raised")),
    Column("lasting", lambda row: message({True: "cli.yes", False: "cli.no", None: "cli.unknown"}[row.lasting])),
    *(when("cleared"), text("acknowledged_by"), text("message")),
]


def alarms(
    config: Config = PLANT_FILE,
    send_test: Annotated[bool, typer.Option("--send-test", help="Send a trial by e-mail and webhook.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the alarms that last, or that nobody has acknowledged."""
    if send_test:
        for way in send_trial(load(config), SystemClock()):
            say(message("cli.trial_sent", way=way))
        return
    with query.opened(config) as queries:
        print_rows(open_alarms(queries), AlarmRow, form, _TABLE)
        if not leases.holders(queries.archive, queries.site):
            note(message("cli.alarms_stale"))


def acknowledge(
    alarm_id: Annotated[str, typer.Argument(metavar="ID", help="As `aiskv alarms` lists it.")],
    comment: Annotated[str, typer.Option(metavar="TEXT", help="What was found or done, for the record.")] = "",
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Say that an alarm has been seen."""
    with corrections.opened(config) as record:
        row = stored.acknowledge(record, alarm_id, Cause("acknowledgement", author, comment))
    say(message("cli.acknowledged", id=row.id, author=row.acknowledged_by, time=moment(row.acknowledged)))
