"""A plain model of a plant's record, hour by hour, written from the manual. It imports nothing of the product.

Hour 0 begins on 31 December 2025 and hour 24 is the New Year. Hour -1 stands for all the earlier hours of 2025.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

HOURS, NEW_YEAR = 32, 24
LOOK_BACK, WITHIN = 3, 5
O2_PERCENT = 9
DAYS = {"2025-12-31": range(NEW_YEAR), "2026-01-01": range(NEW_YEAR, 48)}
YEARS = {"2025": range(-1, NEW_YEAR), "2026": range(NEW_YEAR, 48)}


def length_h(hour):
    return 364 * 24 if hour < 0 else 1


class Settings(NamedTuple):
    area: float = 4.0
    unit: str = "mg/m3"
    dust: tuple[str, str] | None = None
    """The name and the code of the second channel."""
    o2_reference: float = 6.0
    rule: str = "mean"
    closes: bool = False
    """Whether the source's service ends with 2025."""

    @property
    def codes(self):
        return dict([("SO2", "0330"), *filter(None, [self.dust])])


class Mark(NamedTuple):
    kind: str
    hours: range
    channel: str | None = None


class Row(NamedTuple):
    code: str
    status: str
    operating_s: float
    mass_g: float | None
    at_o2_mg_m3: float | None
    marked_stopped: bool


def measure(settings, hour, frame, marks=()):
    """An hour's rows by name, before any substitute."""
    marks = [mark for mark in marks if hour in mark.hours]
    spoilt = {mark.channel for mark in marks if mark.kind == "invalid"}
    read = {name: v for name, v in frame.items() if name == "running" or not spoilt & {None, name}}
    stopped = any(mark.kind == "stopped" for mark in marks)
    silent = not read.get("velocity") and not read.keys() & {"running", *settings.codes}
    closed = settings.closes and hour >= NEW_YEAR and silent
    operating_s, rows = 0.0 if stopped or closed else 3600.0 * read.get("running", 1), {}
    for name, code in settings.codes.items():
        mg_m3 = read[name] * (1000 if (name, settings.unit) == ("SO2", "g/m3") else 1) if name in read else None
        at_o2 = mg_m3 and mg_m3 * (21 - settings.o2_reference) / (21 - O2_PERCENT)
        if not operating_s:
            rows[name] = Row(code, "stopped", 0.0, 0.0, None, stopped)
        elif mg_m3 is None or "velocity" not in read:
            rows[name] = Row(code, "missing", operating_s, None, at_o2, False)
        else:
            mass_g = mg_m3 / 1000 * settings.area * read["velocity"] * operating_s
            rows[name] = Row(code, "valid", operating_s, mass_g, at_o2, False)
    return rows


class Total(NamedTuple):
    total_t: float | None
    substituted_t: float | None
    operating_h: float
    missing_h: float
    max_g_s: float | None


@dataclass
class Source:
    file: list[Settings]
    """What the plant file says of each hour. The last is the present."""
    first_hour: int | None = None
    """`in_service_from`"""
    removed_at: int | None = None
    ever_marked: bool = False
    frames: dict[int, dict[str, float]] = field(default_factory=dict)
    made: dict[int, Settings] = field(default_factory=dict)
    """The settings by which each hour that is to have rows is measured."""
    marks: dict[int, Mark] = field(default_factory=dict)
    locks: dict[int, range] = field(default_factory=dict)
    purged: set[int] = field(default_factory=set)
    rows: dict[int, dict[str, Row]] = field(default_factory=dict)

    def is_locked(self, hour):
        return any(hour in hours for hours in self.locks.values())

    def edited(self):
        """The hours whose settings in the file are not those that they are measured by."""
        return {hour for hour, settings in self.made.items() if settings != self.file[hour]}

    def give_rows(self, hours):
        for hour in hours:
            if not self.is_locked(hour):
                self.made.setdefault(hour, self.file[hour])

    def settle(self):
        """Calculate every row that no lock holds. The hours between frames have rows too."""
        self.give_rows(range(min(self.frames, default=0), max(self.frames, default=0)))
        valid = {}
        for hour, settings in sorted(self.made.items()):
            if not self.is_locked(hour):
                self.rows[hour] = measure(settings, hour, self.frames.get(hour, {}), self.marks.values())
                allowed = settings.rule == "mean" and not (settings.closes and hour >= NEW_YEAR)
                for name, row in self.rows[hour].items():
                    recent = valid.get(name, [])[-LOOK_BACK:]
                    if row.status == "missing" and allowed and recent and hour - recent[-1][0] <= WITHIN:
                        rate = sum(one.mass_g for _, one in recent) / sum(one.operating_s for _, one in recent)
                        self.rows[hour][name] = row._replace(status="substituted", mass_g=rate * row.operating_s)
            for name, row in self.rows.get(hour, {}).items():
                if row.status == "valid":
                    valid.setdefault(name, []).append((hour, row))

    @property
    def is_known(self):
        return self.removed_at is None or bool(self.rows or self.frames) or self.ever_marked

    def in_service(self, hour):
        end = NEW_YEAR if self.file[-1].closes else 48
        if self.removed_at is not None and (end > self.removed_at or not self.rows):
            end = min(end, max(self.rows, default=-2) + 1)
        return (self.first_hour is None or hour >= self.first_hour) and hour < end

    def row(self, code, hour):
        for row in self.rows.get(hour, {}).values():
            if row.code == code:
                return row
        return None

    def codes(self):
        stored = (row.code for rows in self.rows.values() for row in rows.values())
        return {*stored, *(code for settings in self.file for code in settings.codes.values())}

    def is_due(self, code, hour):
        if not self.in_service(hour):
            return False
        if self.row(code, hour) or code in self.file[max(0, min(hour, HOURS - 1))].codes.values():
            return True
        # A channel that the file has forgotten existed between its rows, and before them if they are the first.
        declared, forgotten = {settings.dust for settings in self.file}, {}
        for at, rows in self.rows.items():
            for name in (n for n, row in rows.items() if n != "SO2" and row.code == code and (n, code) not in declared):
                forgotten.setdefault(name, []).append(at)
        return hour not in self.rows and any(
            hour < max(own) and (min(own) < hour or min(own) == min(self.rows)) for own in forgotten.values()
        )

    def meets(self, code, hours):
        return any(self.row(code, hour) or self.is_due(code, hour) for hour in hours)

    def total(self, code, hours, now):
        rows = list(filter(None, (self.row(code, hour) for hour in hours)))
        masses = [row.mass_g for row in rows if row.mass_g is not None]
        unrecorded = (hour for hour in hours if hour < now and not self.row(code, hour) and self.is_due(code, hour))
        return Total(
            sum(masses) / 1e6 if masses else None,
            sum(row.mass_g for row in rows if row.status == "substituted") / 1e6 if masses else None,
            sum(row.operating_s for row in rows) / 3600,
            sum(row.operating_s for row in rows if row.status == "missing") / 3600 + sum(map(length_h, unrecorded)),
            max((row.mass_g / 3600 for row in rows if row.status == "valid"), default=None),
        )

    def hours(self, hours, now):
        """Operating hours, stopped hours, downtime, and the operating hours outside the dates of service."""
        operating = {hour: self.rows[hour]["SO2"].operating_s / 3600 for hour in hours if hour in self.rows}
        down = (h for h in operating if any(row.status in ("missing", "substituted") for row in self.rows[h].values()))
        first = min(self.rows, default=now) if self.first_hour is None else self.first_hour
        unrecorded = [hour for hour in hours if first <= hour < now and hour not in self.rows and self.in_service(hour)]
        return (
            sum(operating.values()),
            len(operating) - sum(operating.values()),
            sum(operating[hour] for hour in down) + len(unrecorded),
            sum(operating[hour] for hour in operating if not self.in_service(hour)),
        )

    def hidden_t(self, mark, hours):
        """The SO2 that the frames under a stop mark would give."""
        others = [other for other in self.marks.values() if other.kind != "stopped"]
        marked = (h for h in mark.hours if h in hours and h in self.frames and self.rows.get(h))
        found = (measure(self.made[h], h, self.frames[h], others) for h in marked if self.rows[h]["SO2"].marked_stopped)
        return sum(rows["SO2"].mass_g or 0 for rows in found) / 1e6


def verdict(value, limit, complete):
    if value is not None and value > limit * (1 + 1e-9):
        return "exceeded"
    return "within" if complete and value is not None else "not_enough_data"


def judge_year(sources, code, hours, now, limit):
    """The tonnes, and their verdict."""
    totals = [source.total(code, hours, now) for source in sources]
    known = [total.total_t for total in totals if total.total_t is not None]
    used_t = sum(known) if known or not any(source.meets(code, hours) for source in sources) else None
    return used_t, verdict(used_t, limit, not any(total.missing_h for total in totals))


def judge_hours(sources, quantity, hours, now, limit):
    """The verdict on SO2, and the hours above the limit. A substitute proves nothing."""
    if not any(source.meets("0330", hours) for source in sources):
        return "within", []
    verdicts = {}
    for hour in (hour for hour in hours if hour < now):
        rows = [s.row("0330", hour) for s in sources if s.row("0330", hour) or s.is_due("0330", hour)]
        values = [_proven(row, quantity) for row in rows]
        if rows:
            verdicts[hour] = verdict(sum(filter(None, values)), limit, None not in values)
    above = [hour for hour in verdicts if verdicts[hour] == "exceeded"]
    return "exceeded" if above else "within" if set(verdicts.values()) == {"within"} else "not_enough_data", above


def _proven(row, quantity):
    if row is None or row.status == "stopped":
        return row and 0.0
    if quantity == "mg_m3":
        return row.at_o2_mg_m3
    return row.mass_g / 3600 if row.status == "valid" else None
