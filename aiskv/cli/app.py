"""Lists the commands, and turns their errors into messages and exit codes."""

import gc
import io
import sys
from collections.abc import Callable

import typer

from aiskv.cli import alarms, archive, corrections, daemon, demo, permit, plant, probe, qa, query, registry, user
from aiskv.cli.explain import explain
from aiskv.cli.file_import import import_files
from aiskv.cli.help import Command, Group, usage_error
from aiskv.cli.inventory import inventory
from aiskv.cli.output import language, note
from aiskv.cli.report import report
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message

app = typer.Typer(
    help="Continuous emission monitoring: 20-minute g/s and t/year by GOST R 70805-2023.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, list[Callable[..., None]]] = {
    "Set up": [demo.demo, plant.init, plant.check, probe.probe, user.app],
    "Take data in": [daemon.run, import_files, daemon.simulate],
    "Read": [query.intervals, query.totals, query.events, explain, daemon.serve],
    "Watch the permit": [permit.limits, inventory, permit.downtime, report, alarms.alarms, alarms.acknowledge],
    "Correct": [corrections.recalc, corrections.mark, corrections.lock, corrections.withdraw, query.marks],
    "Keep and prove": [archive.verify, archive.backup, archive.restore, archive.migrate, archive.purge],
}
_PANELS["Watch the permit"] += [registry.app, qa.app]
_PANELS["Keep and prove"] += [query.settings, archive.version]
for panel, command in ((panel, command) for panel, commands in _PANELS.items() for command in commands):
    if isinstance(command, typer.Typer):
        app.add_typer(command, cls=Group, no_args_is_help=True, rich_help_panel=panel)
        for member in command.registered_commands:
            member.cls = Command
    else:
        app.command("import" if command is import_files else None, cls=Command, rich_help_panel=panel)(command)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 if done, 1 if it failed, and 2 for bad usage or input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Rows are made by the million and hold no cycles, and the usual threshold spends a tenth of the time on them.
    gc.set_threshold(50_000)
    try:
        language(strict=True)
        sys.exit(app(arguments, prog_name="aiskv", standalone_mode=False) or 0)
    except typer.TyperException as error:
        # A group that is called with no command has printed its help, and has no more to say.
        if cause := error.format_message():
            if context := getattr(error, "ctx", None):
                note(context.get_usage())
                note(message("typer.try_help", command=context.command_path))
            note(message("typer.failed", cause=usage_error(cause)))
        sys.exit(error.exit_code)
    except typer.Abort:
        note(message("typer.aborted"))
        sys.exit(1)
    except AiskvError as error:
        note(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        note(message("common.bad_file" if error.filename else "common.system_error", path=error.filename, error=error))
        sys.exit(1)
