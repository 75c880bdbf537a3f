"""The commands that prove the record: verify, checkpoint and evidence."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from pydantic import BaseModel

from aiskv.cli.corrections import opened
from aiskv.cli.options import PLANT_FILE, Config, SourceOption
from aiskv.cli.output import Column, note, number, print_table, progress_bar, say, warn
from aiskv.cli.query import figure, text
from aiskv.clock import SystemClock
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import formatted, join, message
from aiskv.proof import signing, witnesses
from aiskv.proof.coverage import Coverage, verify_site
from aiskv.proof.folder import ProofFolder
from aiskv.proof.trust import Trust
from aiskv.record import retention, verification
from aiskv.record.revisions import RevisedRow
from aiskv.record.verification import MOST_FINDINGS, Verdict, parse_head
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head
from aiskv.text import Text, in_language

if TYPE_CHECKING:
    from aiskv.proof.evidence.check import CheckedPackage

_PERIOD = "2026-03-02, 2026-03, 2026-Q1 or 2026; or today, yesterday, this-month, last-month, and so on to last-year."
_RECOMPUTE = "Derive every result again from the frames."
_KEY = "Trust only this key: its fingerprint, or a PEM file. It can be repeated."
_WITNESS = "Trust only the copies of checkpoints in this folder. It can be repeated."
_Form = Annotated[Literal["table", "json"], typer.Option("--format")]


def verify(
    package: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="An evidence package.")] = None,
    config: Config = PLANT_FILE,
    recompute: Annotated[bool, typer.Option("--recompute", help=_RECOMPUTE)] = False,
    quick: Annotated[bool, typer.Option("--no-recompute", help="Leave that out. By default it is done.")] = False,
    head: Annotated[str | None, typer.Option(metavar="N:HASH", help="A head that the chain must hold.")] = None,
    key: Annotated[list[str] | None, typer.Option("--key", metavar="KEY", help=_KEY)] = None,
    witness: Annotated[list[Path] | None, typer.Option(metavar="FOLDER", help=_WITNESS)] = None,
    authority: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The time-stamp service's certificate, in PEM.")
    ] = None,
    form: _Form = "table",
) -> None:
    """Check the record and its checkpoints, or an evidence package, and list what was revised."""
    recompute = recompute or not quick
    trust = Trust.named(key or [], witness or [], authority)
    if package is not None:
        if head is not None or not recompute:
            raise InputError(message("evidence.not_for_package"))
        _verify_package(package, trust, form == "json")
        return
    earlier = None if head is None else parse_head(head)
    with opened(config) as record, progress_bar(message("cli.verifying")) as advance:
        plant, trust = record.plant_file.plant, trust.or_of_site(record.plant_file)
        site, now_ms = plant.site.id, record.clock.now_ms()
        verdict, coverage = verify_site(
            record.archive, site, plant.zone, now_ms, trust, earlier=earlier, recompute=recompute, progress=advance
        )
        if verdict.unchecked and not verdict.findings:
            coverage.warnings += retention.unasked(record)
    if form == "json":
        _print_json({"site": site}, verdict, coverage)
    else:
        _print_verdict(site, verdict, recompute)
        _print_trust(coverage)
        if coverage.signed:
            reach = {"links": coverage.links, "all": verdict.head.seq, "signed": _time(coverage.signed)}
            say(message("proof.covered", count=coverage.checkpoints, until=_time(coverage.until), **reach))
        else:
            say(message("proof.not_covered"))
        _print_revised(verdict.revised)
    warn([*coverage.warnings, *[message("proof.outbox_unlinked")] * bool(verdict.outbox_unlinked)])
    _conclude(verdict)


def checkpoint(config: Config = PLANT_FILE) -> None:
    """Sign the chain's head and the totals now, and send that to the witnesses. The daemon does this daily."""
    with opened(config) as record:
        made = signing.make_checkpoint(record)
        say(message("proof.signed", path=ProofFolder(record.plant_file).copies / f"{made.name}.json"))
        say(message("cli.head", head=made.says.head))
        say(message("proof.key_is", key=made.signature.claimed_key()))
        if problems := witnesses.deliver(record.archive, record.plant_file):
            raise AiskvError(message("proof.tried_again", problem=join(" ", problems.values())))


def evidence(
    period: Annotated[str, typer.Argument(metavar="PERIOD", help=_PERIOD)],
    config: Config = PLANT_FILE,
    source: SourceOption = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PATH", help="A zip file or a folder.")] = Path(),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a period's signed evidence package, from which anyone can recompute its tonnes."""
    from aiskv.proof.evidence.build import build_package, file_name

    with opened(config) as record, progress_bar(message("evidence.writing")) as advance:
        path = output / file_name(record, period, source) if output.is_dir() else output
        if path.suffix.lower() != ".zip":
            raise InputError(message("reports.command.wrong_suffix", path=path, suffix=".zip"))
        if not path.parent.is_dir():
            raise InputError(message("reports.command.no_folder", folder=path.parent))
        if path.exists() and not overwrite:
            raise InputError(message("reports.command.file_exists", path=path))
        checked = build_package(period, source, path, record, advance)
    print(path)
    note(message("proof.key_is", key=checked.key))
    if checked.verdict.unchecked:
        warn([message("evidence.readme.purged", count=checked.verdict.unchecked)])
    if findings := checked.verdict.findings:
        warn(message("cli.finding", place=finding.place, problem=finding.problem) for finding in findings)
        raise AiskvError(message("evidence.written_with_findings"))


def check_record(archive: Archive, site: str, zone: tzinfo, earlier: Head | None) -> None:
    """Checks a copy of a record against the head of its original."""
    with progress_bar(message("cli.verifying")) as advance:
        verdict = verification.verify(archive, site, zone, SystemClock().now_ms(), earlier=earlier, progress=advance)
    _print_verdict(site, verdict, recomputed=False)
    _conclude(verdict)


def _print_verdict(site: str, verdict: Verdict, recomputed: bool) -> None:
    _print_findings(verdict)
    say(message("cli.links_checked", site=site, count=verdict.links))
    if recomputed:
        _print_recomputed(verdict)
    say(message("cli.head", head=str(verdict.head)))


def _conclude(verdict: Verdict) -> None:
    if count := len(verdict.findings):
        raise AiskvError(message("cli.altered" if count < MOST_FINDINGS else "cli.much_altered", n=count))
    note(message("proof.intact_but_revised" if verdict.revised else "cli.intact"))


def _verify_package(path: Path, trust: Trust, as_json: bool) -> None:
    from aiskv.proof.evidence.check import check_package

    with progress_bar(message("cli.verifying")) as advance:
        checked = check_package(path, trust, advance)
    verdict = checked.verdict
    if as_json:
        _print_json(
            {k: v for k, v in vars(checked).items() if k not in ("verdict", "coverage")}, verdict, checked.coverage
        )
    else:
        _print_package(checked)
    warn(checked.coverage.warnings)
    if verdict.findings:
        raise AiskvError(message("evidence.failed", n=len(verdict.findings)))
    note(message("evidence.intact" if checked.key_trusted else "evidence.intact_by_unknown_key"))


def _print_package(checked: "CheckedPackage") -> None:
    _print_findings(checked.verdict)
    if checked.key is None:
        return
    subject = join(", ", filter(None, [checked.site, checked.source]))
    say(message("evidence.about", site=subject, period=checked.period, made=_time(checked.made), count=checked.files))
    say(message("proof.key_is", key=checked.key))
    say(message("cli.head", head=str(checked.verdict.head)))
    if not checked.period_h:
        return
    _print_recomputed(checked.verdict)
    _print_trust(checked.coverage)
    say(message("evidence.covered", signed=round(checked.signed_h), hours=round(checked.period_h)))
    say()
    masses = map(figure, ("total_t", "measured_t", "substituted_t"))
    print_table([text("source"), text("substance"), *masses], checked.totals)
    _print_revised(checked.verdict.revised)


def _print_findings(verdict: Verdict) -> None:
    for finding in verdict.findings:
        say(message("cli.finding", place=finding.place, problem=finding.problem))


def _print_recomputed(verdict: Verdict) -> None:
    count, gone = verdict.recomputed, verdict.unchecked
    say(message("cli.recomputed_in_part" if gone else "cli.recomputed", count=count, gone=gone))


def _print_trust(coverage: Coverage) -> None:
    say(
        message("proof.was_trusted", what=join("; ", coverage.trusted))
        if coverage.trusted
        else message("proof.no_trust")
    )
    if coverage.stamped:
        say(message("proof.stamps", stamped=coverage.stamped, time=_time(coverage.last_stamp)))


def _print_revised(rows: Sequence[RevisedRow]) -> None:
    if rows:
        say()
        say(message("proof.revised"))
        columns = [
            *map(text, ("source", "substance")),
            Column("from", lambda row: _time(row.start)),
            Column("to", lambda row: _time(row.end)),
            Column("intervals", lambda row: str(row.intervals), right=True),
            *map(figure, ("before_t", "after_t")),
            Column("change_t", lambda row: join("", ["+" * (row.change_t > 0), number(row.change_t)]), right=True),
            Column("change", _change),
        ]
        print_table(columns, rows)


def _change(row: RevisedRow) -> Text:
    return join(", ", filter(None, [str(row.change), row.kind, _time(row.time), row.author, row.reason]))


def _time(moment: datetime | None) -> str:
    return moment.isoformat(timespec="seconds") if moment else formatted(None)


def _print_json(about: dict[str, Any], verdict: Verdict, coverage: Coverage) -> None:
    def plain(value: BaseModel | datetime) -> object:
        return value.model_dump(mode="json") if isinstance(value, BaseModel) else value.isoformat()

    findings = [
        {**vars(one), **{f"{name}_ru": in_language(words, "ru") for name, words in vars(one).items()}}
        for one in verdict.findings
    ]
    russian = {f"{name}_ru": [words.ru for words in getattr(coverage, name)] for name in ("trusted", "warnings")}
    found = {"head": str(verdict.head), "findings": findings, "coverage": asdict(coverage) | russian}
    print(json.dumps({**about, **vars(verdict), **found}, ensure_ascii=False, default=plain))
