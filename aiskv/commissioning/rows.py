"""What trial reads answer."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import BaseModel, Field

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.untrusted import UntrustedError
from aiskv.calc.results import IntervalResult
from aiskv.i18n import message
from aiskv.probe.protocol import Listing
from aiskv.probe.readings import Report
from aiskv.record.rows import Row
from aiskv.text import in_language


class WithProblem(Row):
    problem: str | None = None
    problem_ru: str | None = None

    @classmethod
    def of(cls, problem: str | None, **fields: Any) -> Self:
        return cls(problem=problem, problem_ru=problem and in_language(problem, "ru"), **fields)

    @classmethod
    def like(cls, row: BaseModel, **fields: Any) -> Self:
        """Takes the fields of the same names from one of `probe`'s rows."""
        own = {name: value for name, value in row if name in cls.model_fields}
        return cls.of(**{"problem": None} | own | fields)


class TrialRegister(WithProblem):
    address: int
    number: str
    raw: str | None
    uint16: int | None
    int16: int | None
    orders: dict[str, float | None] | None
    plausible: list[str] | None


class TrialNode(WithProblem):
    node: str
    name: str
    kind: str
    raw: str | None
    data_type: str | None
    status: str | None


class ServerCertificate(Row):
    subject: str
    sha1: str
    sha256: str


class Browsed(WithProblem):
    """What a device holds. Unless it has `answered`, `problem` says why not."""

    answered: bool
    registers: list[TrialRegister] = Field(default_factory=list)
    nodes: list[TrialNode] = Field(default_factory=list)
    certificate: ServerCertificate | None = None
    """The certificate of a server that the draft does not trust."""

    @classmethod
    def from_listing(cls, listing: Listing) -> Self:
        if "node" not in listing.model.model_fields:
            return cls.of(listing.note, answered=True, registers=list(map(TrialRegister.like, listing.rows)))
        note = listing.note and message("trial.more_nodes", shown=len(listing.rows))
        return cls.of(note, answered=True, nodes=list(map(TrialNode.like, listing.rows)))

    @classmethod
    def from_failure(cls, error: LinkError) -> Self:
        shown = ServerCertificate(**vars(error)) if isinstance(error, UntrustedError) else None
        return cls.of(str(error), answered=False, certificate=shown)


class Lack(WithProblem):
    needs: str | None
    """What would fix the problem: a channel's name, `substance`, `flow` or `area_m2`."""


class TrialReading(WithProblem):
    channel: str
    value: float | None
    quality: str


class TrialRate(Row):
    substance: str
    rate_g_s: float | None
    concentration_mg_m3: float | None
    status: str
    flags: list[str]


class TrialRates(Row):
    """One reading of a source's channels and its g/s, or else what the draft lacks."""

    lacks: list[Lack] = Field(default_factory=list)
    readings: list[TrialReading] = Field(default_factory=list)
    rates: list[TrialRate] = Field(default_factory=list)

    @classmethod
    def of(cls, reports: Sequence[Report], results: Sequence[IntervalResult]) -> Self:
        return cls(
            readings=[TrialReading.like(row) for report in reports for row in report.rows if row.channel],
            rates=[TrialRate.model_validate(result, from_attributes=True) for result in results],
        )
