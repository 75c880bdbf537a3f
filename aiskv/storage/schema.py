"""The archive's tables as they are today. docs/archive.md describes them, and migrations/ makes them."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    Table,
    Text,
    text,
)

FORMATS = ("0001", "0002")
"""Every format that this release can open, oldest first."""

VERSION_TABLE = "aiskv_format"

UNMEASURED = text("status IN ('substituted', 'missing')")
"""A query must spell the condition so, for SQLite to use its index."""

metadata = MetaData()


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _link() -> list[Column[Any]]:
    """A row's place in its site's chain."""
    return [*_required(Text, "site"), *_required(BigInteger, "seq"), *_required(LargeBinary, "hash")]


def _revised() -> list[Column[Any]]:
    """`change` and `superseded_by` are the `seq` of the changes that wrote the row and that replaced it."""
    return [
        *_required(Text, "source"),
        *_required(BigInteger, "start_ms", "end_ms"),
        *_required(Integer, "revision"),
        *_required(BigInteger, "change"),
        *_optional(BigInteger, "superseded_by"),
    ]


sites = Table("sites", metadata, *_link(), PrimaryKeyConstraint("site"))

sources = Table(
    "sources",
    metadata,
    *_link(),
    *_required(Text, "source", "timezone"),
    *_required(BigInteger, "interval_ms", "offset_ms"),
    PrimaryKeyConstraint("site", "source"),
)

settings = Table(
    "settings",
    metadata,
    *_link(),
    *_required(Integer, "version"),
    *_required(BigInteger, "holds_from_ms"),
    *_required(Text, "digest", "text"),
    PrimaryKeyConstraint("site", "version"),
)

changes = Table(
    "changes",
    metadata,
    *_link(),
    *_required(BigInteger, "time_ms"),
    *_required(Text, "kind", "software", "checksum"),
    *_optional(Text, "source", "author", "reason"),
    PrimaryKeyConstraint("site", "seq"),
)

blocks = Table(
    "blocks",
    metadata,
    *_link(),
    *_revised(),
    *_required(LargeBinary, "digest"),
    *_optional(LargeBinary, "payload"),
    # The version of the plant file under which a block came, where a lock keeps its rows from saying so.
    *_optional(Integer, "held_version"),
    PrimaryKeyConstraint("site", "source", "start_ms", "revision"),
    Index("blocks_by_seq", "site", "seq"),
)

intervals = Table(
    "intervals",
    metadata,
    *_link(),
    *_revised(),
    *_required(Integer, "settings_version"),
    *_required(Text, "substance", "status", "flags"),
    *_required(Double, "operating_s", "valid_s", "measured_g", "substituted_g"),
    *_optional(Double, "rate_g_s", "mass_g", "concentration_mg_m3", "concentration_o2_mg_m3", "flow_m3_h"),
    *_optional(Double, "temperature_c", "pressure_kpa", "o2_percent", "moisture_percent"),
    # The version of the rules that made the row. Null is 1.
    *_optional(Integer, "rules"),
    PrimaryKeyConstraint("site", "source", "start_ms", "substance", "revision"),
    Index("intervals_by_seq", "site", "seq"),
    Index("intervals_unmeasured", "site", "source", "start_ms", sqlite_where=UNMEASURED, postgresql_where=UNMEASURED),
)

marks = Table(
    "marks",
    metadata,
    *_link(),
    *_required(BigInteger, "change", "start_ms", "end_ms"),
    *_required(Text, "kind", "channels"),
    *_optional(Text, "source"),
    *_optional(BigInteger, "withdraws"),
    PrimaryKeyConstraint("site", "seq"),
)

purges = Table(
    "purges",
    metadata,
    *_link(),
    *_required(BigInteger, "change", "before_ms"),
    *_required(Text, "source"),
    PrimaryKeyConstraint("site", "seq"),
)

checks = Table(
    "checks",
    metadata,
    *_link(),
    *_required(BigInteger, "change", "start_ms", "end_ms"),
    *_required(Text, "source", "channel", "kind", "restarts"),
    *_optional(Double, "zero_reading", "zero_reference", "span_reading", "span_reference"),
    *_optional(BigInteger, "withdraws"),
    PrimaryKeyConstraint("site", "seq"),
    Index("checks_by_time", "site", "source", "channel", "start_ms"),
    Index("checks_withdrawn", "site", "withdraws"),
)

events = Table(
    "events",
    metadata,
    *_link(),
    *_required(BigInteger, "time_ms"),
    *_required(Text, "kind", "message", "message_ru", "details"),
    *_optional(Text, "source", "substance", "key"),
    *_optional(BigInteger, "end_ms", "replaces", "superseded_by"),
    PrimaryKeyConstraint("site", "seq"),
    Index("events_by_time", "site", "time_ms", "seq"),
    Index("events_by_kind", "site", "kind", "end_ms"),
    Index("events_by_key", "site", "key", unique=True),
)

totals = Table(
    "totals",
    metadata,
    *_required(Text, "site", "source", "period", "substance", "label"),
    *_required(BigInteger, "start_ms", "end_ms"),
    *_required(Double, "measured_g", "substituted_g", "operating_s", "valid_s", "missing_s", "covered_s"),
    *_optional(Double, "mass_g", "max_g_s"),
    PrimaryKeyConstraint("site", "source", "period", "start_ms", "substance"),
)

code_spans = Table(
    "code_spans",
    metadata,
    *_required(Text, "site", "source", "substance"),
    *_required(BigInteger, "start_ms", "end_ms"),
    *_optional(Text, "code"),
    PrimaryKeyConstraint("site", "source", "substance", "start_ms"),
)

# What the SQL views know of the plant file: its digest, the rows that each total sums, and when each total is due.
view_settings = Table("view_settings", metadata, *_required(Text, "site", "digest"), PrimaryKeyConstraint("site"))

view_parts = Table(
    "view_parts",
    metadata,
    *_required(Text, "site", "source", "substance", "code", "name"),
    *_required(BigInteger, "start_ms", "end_ms"),
    PrimaryKeyConstraint("site", "source", "substance", "code", "name", "start_ms"),
)

view_due = Table(
    "view_due",
    metadata,
    *_required(Text, "site", "source", "substance", "code"),
    *_required(BigInteger, "start_ms", "end_ms"),
    PrimaryKeyConstraint("site", "source", "substance", "code", "start_ms"),
)

alarms = Table(
    "alarms",
    metadata,
    *_required(Text, "site", "holder", "id", "alarm"),
    PrimaryKeyConstraint("site", "holder", "id"),
)

outbox = Table(
    "outbox",
    metadata,
    *_required(Text, "site", "source", "state", "held"),
    *_required(BigInteger, "start_ms", "queued_ms"),
    *_required(Integer, "number", "revision"),
    *_required(Boolean, "asked", "correction", "alone"),
    *_optional(Text, "content"),
    *_optional(BigInteger, "upload"),
    PrimaryKeyConstraint("site", "source", "start_ms", "number"),
    Index("outbox_by_state", "site", "state", "source", "start_ms", "number"),
)

uploads = Table(
    "uploads",
    metadata,
    *_required(Text, "site", "sender", "source", "outcome"),
    *_required(BigInteger, "id", "time_ms", "start_ms", "end_ms"),
    *_required(Integer, "intervals"),
    *_required(LargeBinary, "body"),
    *_optional(Text, "signature", "problem"),
    *_optional(Integer, "status"),
    *_optional(LargeBinary, "reply"),
    *_optional(BigInteger, "retry_ms"),
    PrimaryKeyConstraint("site", "id"),
    Index("uploads_by_outcome", "site", "outcome", "id"),
)

outbox_links = Table(
    "outbox_links",
    metadata,
    *_link(),
    # A row of `outbox` or `uploads`, and its digests as it was written and as it was found.
    *_required(Text, "subject", "source"),
    *_required(BigInteger, "start_ms", "number"),
    *_required(LargeBinary, "digest"),
    *_optional(LargeBinary, "found"),
    PrimaryKeyConstraint("site", "seq"),
    Index("outbox_links_by_row", "site", "subject", "source", "start_ms", "number", "seq"),
)

inventories = Table(
    "inventories",
    metadata,
    *_link(),
    *_required(Integer, "version"),
    *_required(BigInteger, "time_ms"),
    # The inventory's own file, with a digest that covers its tables in the plant file too; then the plant file.
    *_required(Text, "digest", "text", "plant_digest", "plant_text"),
    *_optional(Text, "author", "reason"),
    PrimaryKeyConstraint("site", "version"),
)

inventory_locks = Table(
    "inventory_locks",
    metadata,
    *_link(),
    *_required(Integer, "year", "version"),
    *_required(BigInteger, "time_ms"),
    *_optional(Text, "author", "reason", "figures"),
    PrimaryKeyConstraint("site", "seq"),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    *_required(Text, "site", "id", "document"),
    PrimaryKeyConstraint("site", "id"),
)

trend_sets = Table(
    "trend_sets",
    metadata,
    *_required(Text, "site", "name", "pens", "author"),
    *_required(BigInteger, "span_s", "saved_ms"),
    PrimaryKeyConstraint("site", "name"),
)

leases = Table(
    "leases",
    metadata,
    *_required(Text, "site", "source", "holder"),
    *_required(BigInteger, "renewed_ms"),
    PrimaryKeyConstraint("site", "source"),
)

handovers = Table(
    "handovers",
    metadata,
    *_required(Text, "site", "holder", "name", "sources"),
    *_required(BigInteger, "end_ms"),
    *_required(LargeBinary, "data"),
    PrimaryKeyConstraint("site", "holder", "name"),
)

moved = Table(
    "moved", metadata, *_required(Text, "target"), *_required(BigInteger, "time_ms"), PrimaryKeyConstraint("target")
)

CHAINED = (
    sources,
    settings,
    changes,
    blocks,
    intervals,
    marks,
    purges,
    checks,
    events,
    outbox_links,
    inventories,
    inventory_locks,
)
DERIVED = (totals, code_spans, view_settings, view_parts, view_due)
"""They follow from the chained tables and the plant file, and are written in the same transactions."""
UNHASHED = ("hash", "superseded_by", "payload")
"""The two columns that change after a row is written follow from chained ones, and `verify` checks them."""
