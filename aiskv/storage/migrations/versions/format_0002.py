"""Format 0002. Each function makes the changes of one subject."""

import tomllib
from functools import cache
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _versions_of_rules()
    _recovery()
    _codes_and_views()
    _proof()
    _inventories()
    _trend_sets()


def _versions_of_rules() -> None:
    op.add_column("intervals", sa.Column("rules", sa.Integer))


_BUILT_IN_CODES = {
    **{"SO2": "0330", "NO2_transformed": "0301", "NO_transformed": "0304", "CO": "0337", "dust": "2902"},
    **{"H2S": "0333", "NH3": "0303", "HCl": "0316", "HF": "0342", "CH4": "0410"},
}
"""As they were when format 0001 was written."""

_RUNS = """
SELECT site, source, substance, min(start_ms) AS first_ms, max(end_ms), settings_version
FROM (
    SELECT site, source, substance, settings_version, start_ms, end_ms, start_ms - (end_ms - start_ms)
           * row_number() OVER (PARTITION BY site, source, substance, settings_version ORDER BY start_ms) AS run
    FROM intervals WHERE superseded_by IS NULL
) AS numbered
GROUP BY site, source, substance, settings_version, run ORDER BY site, source, substance, first_ms
"""

_CURRENT_INTERVALS = """
CREATE VIEW current_intervals AS
SELECT site, source, substance, {start} AS start_time, {end} AS end_time, start_ms, status, flags,
       operating_s, valid_s, rate_g_s, mass_g, measured_g, substituted_g,
       concentration_mg_m3, concentration_o2_mg_m3, flow_m3_h,
       temperature_c, pressure_kpa, o2_percent, moisture_percent, revision, settings_version,
       (SELECT nullif(max(p.code), '') FROM view_parts AS p
        WHERE p.site = i.site AND p.source = i.source AND p.name = i.substance
          AND p.start_ms <= i.start_ms AND i.start_ms < p.end_ms) AS code
FROM intervals AS i WHERE superseded_by IS NULL
"""

# A running total is taken whole, unless its substance changed its code within it: then its intervals are summed.
# The interval that is open, or that ended within the last five seconds, has not elapsed yet.
_CURRENT_TOTALS = """
CREATE VIEW current_totals AS
SELECT site, source, substance, period, label, {start} AS start_time, {end} AS end_time,
       mass_g / 1e6 AS total_t, measured_g / 1e6 AS measured_t, substituted_g / 1e6 AS substituted_t, max_g_s,
       operating_s / 3600 AS operating_h, valid_s / 3600 AS valid_h,
       unknown_s / 3600 AS missing_h, unknown_s = 0 AS complete, end_ms > elapsed_ms AS ongoing,
       nullif(code, '') AS code
FROM (
    SELECT g.*, s.elapsed_ms, g.missing_s + CAST(
        coalesce((
            SELECT sum({most}(0, {least}(d.end_ms, g.end_ms, s.elapsed_ms) - {most}(d.start_ms, g.start_ms)))
            FROM view_due AS d
            WHERE d.site = g.site AND d.source = g.source AND d.substance = g.substance AND d.code = g.code
        ), 0) - coalesce((
            SELECT sum({most}(0, {least}(d.end_ms, p.end_ms, c.end_ms, g.end_ms, s.elapsed_ms)
                                 - {most}(d.start_ms, p.start_ms, c.start_ms, g.start_ms)))
            FROM view_due AS d
            JOIN view_parts AS p
              ON p.site = d.site AND p.source = d.source AND p.substance = d.substance AND p.code = d.code
            JOIN code_spans AS c ON c.site = p.site AND c.source = p.source AND c.substance = p.name
            WHERE d.site = g.site AND d.source = g.source AND d.substance = g.substance AND d.code = g.code
              AND c.start_ms < g.end_ms AND g.start_ms < c.end_ms
        ), 0) AS double precision) / 1000 AS unknown_s
    FROM (
        SELECT site, source, substance, code, period, label, start_ms, end_ms, sum(mass_g) AS mass_g,
               sum(measured_g) AS measured_g, sum(substituted_g) AS substituted_g, sum(operating_s) AS operating_s,
               sum(valid_s) AS valid_s, sum(missing_s) AS missing_s, max(max_g_s) AS max_g_s
        FROM (
            SELECT p.site, p.source, p.substance, p.code, t.period, t.label, t.start_ms, t.end_ms, t.mass_g,
                   t.measured_g, t.substituted_g, t.operating_s, t.valid_s, t.missing_s, t.max_g_s
            FROM view_parts AS p
            JOIN totals AS t ON t.site = p.site AND t.source = p.source AND t.substance = p.name
            WHERE p.start_ms <= t.start_ms AND t.end_ms <= p.end_ms
            UNION ALL
            SELECT p.site, p.source, p.substance, p.code, t.period, t.label, t.start_ms, t.end_ms, i.mass_g,
                   i.measured_g, i.substituted_g, i.operating_s, i.valid_s,
                   CASE WHEN i.status = 'missing' THEN i.operating_s - i.valid_s ELSE 0 END,
                   CASE WHEN i.status = 'valid' THEN i.rate_g_s END
            FROM view_parts AS p CROSS JOIN totals AS t CROSS JOIN intervals AS i
            WHERE p.start_ms > {earliest} AND t.site = p.site AND t.source = p.source AND t.substance = p.name
              AND (t.start_ms < p.start_ms OR p.end_ms < t.end_ms)
              AND i.site = p.site AND i.source = p.source AND i.substance = p.name AND i.superseded_by IS NULL
              AND i.start_ms >= {most}(t.start_ms, p.start_ms) AND i.start_ms < {least}(t.end_ms, p.end_ms)
        ) AS parts
        GROUP BY site, source, substance, code, period, label, start_ms, end_ms
    ) AS g
    JOIN (
        SELECT site, source, ({now} - 5000 - offset_ms) / interval_ms * interval_ms + offset_ms AS elapsed_ms
        FROM sources
    ) AS s ON s.site = g.site AND s.source = g.source
) AS judged
"""


def _codes_and_views() -> None:
    """Results keep their codes, and the views learn of codes and of service dates."""

    def table(name: str, key: str, *others: sa.Column[Any]) -> sa.Table:
        columns = (sa.Column(one, sa.BigInteger if "_ms" in one else sa.Text, nullable=False) for one in key.split())
        return op.create_table(name, *columns, *others, sa.PrimaryKeyConstraint(*key.split()))

    def end() -> sa.Column[Any]:
        return sa.Column("end_ms", sa.BigInteger, nullable=False)

    code_spans = table("code_spans", "site source substance start_ms", end(), sa.Column("code", sa.Text))
    table("view_settings", "site", sa.Column("digest", sa.Text, nullable=False))
    table("view_parts", "site source substance code name start_ms", end())
    table("view_due", "site source substance code start_ms", end())
    connection = op.get_bind()
    if spans := _code_spans(connection):
        op.bulk_insert(code_spans, [dict(zip(code_spans.columns.keys(), span, strict=True)) for span in spans])

    # Until they are given a plant file, the views take each name by itself, and all time as due.
    key, always = "site, source, substance, coalesce(code, '')", 2**62
    op.execute(f"INSERT INTO view_parts SELECT {key}, substance, start_ms, end_ms FROM code_spans")
    op.execute(f"INSERT INTO view_due SELECT DISTINCT {key}, -{always}, {always} FROM code_spans")

    if connection.dialect.name == "postgresql":
        time, most, least = "to_timestamp({} / 1000.0)", "greatest", "least"
        now = "CAST(extract(epoch FROM now()) * 1000 AS bigint)"
    else:
        time, most, least = "strftime('%Y-%m-%dT%H:%M:%SZ', {} / 1000, 'unixepoch')", "max", "min"
        now = "CAST(strftime('%s', 'now') AS integer) * 1000"
    words = {"start": time.format("start_ms"), "end": time.format("end_ms"), "earliest": -always}
    for name, view in (("current_intervals", _CURRENT_INTERVALS), ("current_totals", _CURRENT_TOTALS)):
        text = view.format(now=now, most=most, least=least, **words)
        if connection.dialect.name == "postgresql":
            # A replaced view keeps its grants, and the views that users have built on it.
            text = text.replace("CREATE VIEW", "CREATE OR REPLACE VIEW")
        else:
            op.execute(f"DROP VIEW {name}")
        connection.exec_driver_sql(text)


def _code_spans(connection: sa.Connection) -> list[list[Any]]:
    """The runs of rows with one code. A row's code is the one in the stored plant file that made it."""

    @cache
    def declared(site: str, version: int) -> dict[str, str]:
        query = sa.text("SELECT text FROM settings WHERE site = :site AND version = :version")
        try:
            substances = tomllib.loads(connection.scalar(query, {"site": site, "version": version}))["substances"]
            return {name: facts["code"] for name, facts in substances.items() if "code" in facts}
        except (AttributeError, KeyError, TypeError, ValueError):
            # Most files declare none. One that was tampered with is for `verify` to name.
            return {}

    spans: list[list[Any]] = []
    for site, source, substance, start_ms, end_ms, version in connection.execute(sa.text(_RUNS)).all():
        code = declared(site, version).get(substance, _BUILT_IN_CODES.get(substance))
        if spans and (*spans[-1][:3], *spans[-1][4:]) == (site, source, substance, start_ms, code):
            spans[-1][4] = end_ms
        else:
            spans.append([site, source, substance, start_ms, end_ms, code])
    return spans


def _proof() -> None:
    """The outbox's old rows get their links at its first use, so that the upgrade leaves every head as it is."""
    op.create_table(
        "outbox_links",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("site", "subject", "source")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("seq", "start_ms", "number")),
        *(sa.Column(name, sa.LargeBinary, nullable=name == "found") for name in ("hash", "digest", "found")),
        sa.PrimaryKeyConstraint("site", "seq"),
    )
    op.create_index("outbox_links_by_row", "outbox_links", ["site", "subject", "source", "start_ms", "number", "seq"])
    op.create_table(
        "checkpoints",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("site", "id", "document")),
        sa.PrimaryKeyConstraint("site", "id"),
    )


def _inventories() -> None:
    def table(name: str, key: str, *own: sa.Column[Any]) -> None:
        op.create_table(
            name,
            sa.Column("site", sa.Text, nullable=False),
            *(sa.Column(one, sa.BigInteger, nullable=False) for one in ("seq", "time_ms")),
            sa.Column("hash", sa.LargeBinary, nullable=False),
            sa.Column("version", sa.Integer, nullable=False),
            *own,
            *(sa.Column(one, sa.Text) for one in ("author", "reason")),
            sa.PrimaryKeyConstraint("site", key),
        )

    texts = (sa.Column(name, sa.Text, nullable=False) for name in ("digest", "text", "plant_digest", "plant_text"))
    table("inventories", "version", *texts)
    table("inventory_locks", "seq", sa.Column("year", sa.Integer, nullable=False), sa.Column("figures", sa.Text))


def _recovery() -> None:
    op.create_table(
        "handovers",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("site", "holder", "name", "sources")),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("site", "holder", "name"),
    )
    op.create_table(
        "moved", sa.Column("target", sa.Text, primary_key=True), sa.Column("time_ms", sa.BigInteger, nullable=False)
    )


def _trend_sets() -> None:
    op.create_table(
        "trend_sets",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("site", "name", "pens", "author")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("span_s", "saved_ms")),
        sa.PrimaryKeyConstraint("site", "name"),
    )
