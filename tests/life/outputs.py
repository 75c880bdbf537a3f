"""Sets each output of the product against the model."""

import re

from pytest import approx

from aiskv.inventory.site_year import SiteYear
from aiskv.permit.downtime import downtime
from aiskv.record.verification import verify
from aiskv.registry.export import export
from aiskv.reports.gather import gather
from tests.life import model
from tests.life.model import DAYS, YEARS
from tests.life.plant import START_MS, hour_of, time_ms

BOTH_DAYS = range(48)


def same(found, expected):
    """Compares tables of tuples, by key."""
    assert found.keys() == expected.keys()
    for key, values in found.items():
        if tuple(values) != tuple(expected[key]):
            assert (key, tuple(values)) == (key, approx(tuple(expected[key]), rel=1e-9, abs=1e-12))


def _figures(row):
    assert bool(row.complete) == (row.missing_h == 0)
    return row.total_t, row.substituted_t, row.operating_h, row.missing_h, row.max_g_s


class Outputs:
    """`day` is the one whose report, and whose year's inventory, are made."""

    OTHERS = ("totals", "views", "verify", "downtime", "report", "export", "inventory")

    def __init__(self, queries, sources, limits, now, day, log_is_current):
        self.queries, self.limits, self.now, self.day, self.log_is_current = queries, limits, now, day, log_is_current
        self.sources = {name: source for name, source in sources.items() if source.is_known}

    def intervals(self):
        rows = (row for name in self.sources for row in self.queries.intervals(name).rows)
        found = {
            (r.source, hour_of(r.start), r.substance): (r.status, r.operating_s, r.mass_g, r.concentration_o2_mg_m3)
            for r in rows
        }
        same(found, {key: row[1:5] for key, row in self._rows().items()})

    def totals(self):
        self._totals(self.queries.totals(start="2025-12-31", end="2026-01-02"), BOTH_DAYS)

    def verdicts(self, found, hours):
        self._limits(found.limits, hours, {self.day[:4]: YEARS[self.day[:4]]})
        above = {
            (row.source, row.quantity, hour)
            for row in found.exceedances
            for hour in range(hour_of(row.start), hour_of(row.end))
        }
        assert above == {
            (owner, quantity, hour)
            for (owner, _, quantity), limit in self.limits.items()
            if quantity != "t_year"
            for hour in model.judge_hours(self._of(owner), quantity, hours, self.now, limit)[1]
        }
        assert not (self.log_is_current and found.differs_from_log)

    def downtime(self):
        self._downtime(downtime(self.queries, (time_ms(0), time_ms(48))), BOTH_DAYS)

    def report(self):
        """Its verdicts are those of `aiskv limits`, from the same call."""
        report, hours = gather(self.queries, self.day), DAYS[self.day]
        totals = self._totals((line.total for source in report.sources for line in source.lines), hours)
        self._downtime([source.downtime for source in report.sources], hours)
        self.verdicts(report.compliance, hours)
        same(
            {t.code: (t.total_t, t.complete) for t in report.site_totals if t.code in _of_site(totals)},
            _of_site(totals),
        )
        for figures in report.sources:
            source, said = self.sources[figures.id], " ".join(figures.cautions)
            assert ("h of operation before" in said or "h of operation after" in said) == bool(
                source.hours(hours, self.now)[3]
            )
            for number, mark in source.marks.items():
                # Under a lock, the frames can be newer than the settings of the rows.
                if mark.kind == "stopped" and not source.purged and not source.locks:
                    told = re.search(rf"Mark {number} says [^.]*?([\d.]+) t of SO2", said)
                    assert (float(told[1]) if told else 0) == approx(source.hidden_t(mark, hours), abs=6e-4)

    def inventory(self):
        found = SiteYear.read(self.queries, int(self.day[:4])).inventory()
        totals = self._expected(YEARS[self.day[:4]])
        rows = {(row.source, row.code): (row.total_t, row.missing_h) for row in found.sources}
        same(rows, {key: (total.total_t, total.missing_h) for key, total in totals.items()})
        same({row.code: (row.total_t, row.complete) for row in found.substances}, _of_site(totals))
        self._limits(found.limits, YEARS[self.day[:4]], {self.day[:4]: YEARS[self.day[:4]]})
        assert found.complete == (not any(total.missing_h for total in totals.values()))

    def views(self):
        with self.queries.archive.engine.connect() as connection:
            totals = connection.exec_driver_sql("SELECT * FROM current_totals").all()
            rows = connection.exec_driver_sql("SELECT * FROM current_intervals").all()
        found = {
            (r.source, (r.start_ms - START_MS) // 3_600_000, r.substance): (r.code, r.status, r.operating_s, r.mass_g)
            for r in rows
        }
        same(found, {key: row[:4] for key, row in self._rows().items()})
        expected = {
            (name, code, label): source.total(code, hours, self.now)
            for name, source in self.sources.items()
            for code in source.codes()
            for label, hours in (DAYS | YEARS).items()
            if any(source.row(code, hour) for hour in hours)
        }
        assert len(totals) == len(expected)
        # A view gives 0 for the substituted part of a total that is not known.
        expected = {key: total._replace(substituted_t=total.substituted_t or 0) for key, total in expected.items()}
        same({(row.source, row.code, row.label): _figures(row) for row in totals}, expected)

    def export(self):
        found = {
            (source["pniv"], (value["timestamp_start"] * 1000 - START_MS) // 3_600_000): (value["value"],)
            for source in export(self.queries, None, None, None)["sources"]
            for sensor in source["sensors"]
            for parameter in sensor["parameters"]
            for value in parameter["values"]
            if parameter["code"] == "SO2kgPerHour"
        }
        rows = ((key, row) for key, row in self._rows().items() if key[2] == "SO2")
        same(
            found,
            {key[:2]: (float(f"{row.mass_g / 1000:.9g}"),) for key, row in rows if row.status in ("valid", "stopped")},
        )

    def verify(self):
        queries = self.queries
        verdict = verify(queries.archive, queries.site, queries.zone, queries.clock.now_ms(), recompute=True)
        assert [f"{finding.place} {finding.problem}" for finding in verdict.findings] == []
        assert verdict.recomputed + verdict.unchecked == sum(len(source.rows) for source in self.sources.values())
        assert not verdict.unchecked or any(source.purged or source.locks for source in self.sources.values())

    def _rows(self):
        return {
            (name, hour, substance): row
            for name, source in self.sources.items()
            for hour, rows in source.rows.items()
            for substance, row in rows.items()
        }

    def _of(self, owner):
        return [source for name, source in self.sources.items() if owner in (None, name)]

    def _expected(self, hours):
        return {
            (name, code): source.total(code, hours, self.now)
            for name, source in self.sources.items()
            for code in source.codes()
            if source.meets(code, hours)
        }

    def _totals(self, rows, hours):
        """A substance that did not exist in the period may be listed, as empty and complete."""
        rows, expected = list(rows), self._expected(hours)
        found = {(row.source, row.code): _figures(row) for row in rows}
        assert len(found) == len(rows)
        same(found, dict.fromkeys(found, (None, None, 0, 0, None)) | expected)
        return expected

    def _downtime(self, rows, hours):
        found = {r.source: (r.operating_h, r.stopped_h, r.downtime_h, r.out_of_service_h) for r in rows}
        same(found, {name: source.hours(hours, self.now) for name, source in self.sources.items()})

    def _limits(self, rows, hours, years):
        expected = {}
        for (owner, code, quantity), limit in self.limits.items():
            sources = self._of(owner)
            for year, own in years.items() if quantity == "t_year" else [(None, hours)]:
                if owner and all(s.removed_at is not None and not s.meets(code, own) for s in sources):
                    continue
                if year:
                    expected[owner, code, quantity, year] = model.judge_year(sources, code, own, self.now, limit)
                else:
                    expected[owner, code, quantity, None] = model.judge_hours(sources, quantity, own, self.now, limit)[
                        :1
                    ]
        found = {}
        for row in rows:
            yearly = row.quantity == "t_year"
            key = row.source, row.code, row.quantity, str(row.start.year) if yearly else None
            found[key] = (row.value, row.verdict) if yearly else (row.verdict,)
        same(found, expected)


def _of_site(totals):
    found = {}
    for code in {code for _, code in totals}:
        own = [total for key, total in totals.items() if key[1] == code]
        known = [total.total_t for total in own if total.total_t is not None]
        found[code] = sum(known) if known else None, not any(total.missing_h for total in own)
    return found
