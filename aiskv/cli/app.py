"""Lists the commands, and turns their errors into messages and exit codes."""

import ast
import gc
import io
import os
import sys
from pathlib import Path
from pkgutil import resolve_name

import typer

from aiskv.cli.help import Command, Group, usage_error
from aiskv.cli.output import language, note
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message

_ABOUT = "Continuous emission monitoring: 20-minute g/s and t/year by GOST R 70805-2023."
# Each is module:function. A module named alone is a group of commands: it has an `app`, and its docstring is the help.
_PANELS = {
    "Set up": "demo:demo plant:init plant:check probe:probe user",
    "Take data in": "daemon:run reload:reload file_import:import_files daemon:simulate",
    "Read": "query:intervals query:totals query:events explain:explain daemon:serve outputs:outputs",
    "Watch the permit": """permit:limits permit:downtime report:report alarms:alarms
        alarms:acknowledge weather registry qa""",
    "Inventory, fee and returns": "inventory:inventory fee:fee fee:returns fee:substances",
    "Correct": """settings:settings_changed corrections:recalc corrections:mark corrections:lock corrections:withdraw
        query:marks""",
    "Keep and prove": """proof:verify proof:checkpoint proof:evidence
        backups:backup backups:restore backups:migrate archive:purge query:settings
        archive:version""",
}


def application(called: list[str] | None = None) -> typer.Typer:
    """Builds the command line. Given the first arguments, it imports only the command that they call."""
    settings = {"help_option_names": ["-h", "--help"]}
    app = typer.Typer(help=_ABOUT, cls=Group, no_args_is_help=True, add_completion=False, context_settings=settings)
    app.pretty_exceptions_enable = False
    for panel, target in ((panel, target) for panel, targets in _PANELS.items() for target in targets.split()):
        module, _, function = target.partition(":")
        name = function.removesuffix("_files").replace("_", " ") or module
        if called is not None and name not in called:
            about = _docstring(module, function) if not called or called[0].startswith("-") else None
            app.command(name, help=about, rich_help_panel=panel)(lambda: None)
        elif function:
            app.command(name, cls=Command, rich_help_panel=panel)(resolve_name(f"aiskv.cli.{target}"))
        else:
            group, about = resolve_name(f"aiskv.cli.{module}:app"), _docstring(module, function)
            app.add_typer(group, name=name, help=about, cls=Group, no_args_is_help=True, rich_help_panel=panel)
            for member in group.registered_commands:
                member.cls = Command
    return app


def _application_of_process(called: list[str]) -> typer.Typer:
    """The libraries stay to the end, so the collector is kept off them. It would add a third to a short command."""
    gc.disable()
    # Nothing here multiplies matrices, and NumPy's idle threads for that spin as it loads, in each worker too.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    try:
        return application(called)
    finally:
        gc.freeze()
        gc.enable()


def _docstring(module: str, function: str) -> str | None:
    """Read from the source, so that --help imports no library."""
    tree = ast.parse(Path(__file__).with_name(f"{module}.py").read_bytes())
    return ast.get_docstring(
        next((f for f in tree.body if isinstance(f, ast.FunctionDef) and f.name == function), tree)
    )


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 if done, 1 if it failed, and 2 for bad usage or input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Rows are made by the million and hold no cycles, and the usual threshold spends a tenth of the time on them.
    gc.set_threshold(50_000)
    try:
        language(strict=True)
        build = _application_of_process if arguments is None else application
        arguments = sys.argv[1:] if arguments is None else arguments
        # `settings` takes an argument, so it cannot be a group of commands.
        if arguments[:2] == ["settings", "changed"]:
            arguments = ["settings changed", *arguments[2:]]
        sys.exit(build(arguments[:2])(arguments, prog_name="aiskv", standalone_mode=False) or 0)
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
