"""Lives a plant's life in random order. After each step, every output must agree with the model.

A longer run: `python -m tests.life.test_life SEED SEQUENCES STEPS [--sampled]`.
"""

import gc
import sys
import time
from collections import Counter
from copy import deepcopy
from dataclasses import replace
from math import ceil, nan

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from aiskv.backups.site_copy import copy_sites
from aiskv.calc.frames import Frames, split
from aiskv.errors import InputError
from aiskv.hooks import record_of
from aiskv.plant import PlantFile
from aiskv.queries.queries import Queries
from aiskv.record import corrections, retention
from aiskv.record.record import Cause
from tests.life.model import DAYS, HOURS, NEW_YEAR, Mark, Settings, Source, measure
from tests.life.outputs import Outputs
from tests.life.plant import HOUR_MS, START_MS, emptied, plant_text, time_ms
from tests.support import SteppedClock

KEEP_FRAMES_H = 2
"""A plant file allows no less than 31 days, so the test sets it past the file's checks."""

NAMES = st.sampled_from(["boiler", "boiler", "boiler", "kiln"])
SPANS = st.tuples(st.integers(0, HOURS - 1), st.sampled_from([2, 1, 4, 9, HOURS]))
DUSTS = [("dust", "2908"), ("ash", "2908"), ("dust", "2909"), ("ash", "2909"), None]
EDITS = st.one_of(
    st.tuples(st.just("area"), st.sampled_from([2.0, 4.0])),
    st.tuples(st.just("dust"), st.sampled_from(DUSTS[1:] + DUSTS[:1])),
    st.tuples(st.just("unit"), st.sampled_from(["g/m3", "mg/m3"])),
    st.tuples(st.just("o2_reference"), st.sampled_from([3.0, 6.0])),
    st.tuples(st.just("rule"), st.sampled_from(["none", "mean"])),
)
# SO2 and dust in mg/m³, the velocity, and the running signal.
READINGS = [
    *((200, 50, 10, 1), (400, 100, 10, 1), (400, 50, 10, 0.5), (200, 50, 0, 0)),
    *((None, None, 10, 1), (200, None, 10, None), (400, 50, None, 1), (None, None, 10, None), (None, None, 0, None)),
]
PATTERNS = st.lists(st.sampled_from(READINGS), min_size=1, max_size=3)

TALLY, CHECKED = Counter(), set()


def cause(kind):
    return Cause(kind, "tester", "a test")


def refused(work):
    try:
        work()
    except InputError as error:
        TALLY["refusals"] += 1
        return error
    return None


class Life(RuleBasedStateMachine):
    def __init__(self, sampled):
        """If `sampled`, a step checks the intervals and one other output, and the sequence's end checks all."""
        super().__init__()
        self.sampled = sampled

    @initialize(
        first=st.sampled_from([0, 0, None]),
        late=st.booleans(),
        span=st.sampled_from([(18, 10), (0, HOURS), (20, 2)]),
        pattern=st.sampled_from([READINGS[:2], READINGS[1:6:2], READINGS[:1] + READINGS[4:]]),
        with_kiln=st.booleans(),
    )
    def begin(self, first, late, span, pattern, with_kiln):
        TALLY["sequences"] += 1
        self.now = HOURS if late else NEW_YEAR - 1
        self.clock = SteppedClock(time_ms(self.now) + 10_000)
        self.archive, self.backup, self.edition, self.log_is_current = emptied(self.clock), None, 0, True
        self.sources = {
            "boiler": Source([Settings(dust=DUSTS[0])] * HOURS, first),
            "kiln": Source([Settings(area=2.0)] * HOURS, first, None if with_kiln else self.now),
        }
        self.so2_g_s = 12.0
        self.write_file()
        self.take("boiler", span, pattern, "refuse")
        if with_kiln:
            self.take("kiln", (20, 6), pattern, "refuse")

    @property
    def limits(self):
        dust = self.sources["boiler"].file[-1].dust
        return {
            ("boiler", "0330", "g_s"): self.so2_g_s,
            ("boiler", "0330", "mg_m3"): 550.0,
            **({("boiler", dust[1], "t_year"): 0.1} if dust else {}),
            ("kiln", "0330", "g_s"): 6.0,
            (None, "0330", "g_s"): 18.0,
            (None, "0330", "t_year"): 0.7,
        }

    def write_file(self):
        """Edits the file, and stores it as the daemon's start would."""
        self.edition += 1
        self.use(PlantFile.from_text(plant_text(self.sources, self.limits, self.edition)))
        with self.record.transaction() as transaction:
            transaction.store_settings()

    def use(self, plant_file):
        self.file, self.record = plant_file, record_of(self.archive, plant_file, self.clock)

    def chosen(self, name, span=(0, HOURS)):
        """A source that is in the file, and hours that have passed."""
        name = name if self.sources[name].removed_at is None else "boiler"
        start = span[0] % self.now if span[1] < HOURS else 0
        hours = range(start, min(self.now, start + span[1]))
        self.day = list(DAYS)[hours[-1] >= NEW_YEAR and (start >= NEW_YEAR or self.edition % 2)]
        return name, self.sources[name], hours, (time_ms(hours.start), time_ms(hours.stop))

    def edit(self, name, edit, hours):
        key, value = edit
        # The method is the site's, and only the boiler measures dust.
        names = self.sources if key == "rule" else ["boiler"] if key == "dust" else [self.chosen(name)[0]]
        for file in (self.sources[name].file for name in names):
            for hour in hours:
                file[hour] = file[hour]._replace(**{key: value})
        self.write_file()

    @rule(name=NAMES, edit=EDITS, hour=st.none() | st.integers(1, HOURS - 1))
    def dated_change(self, name, edit, hour):
        """From the end of the record, or from any hour, which may contradict what is stored."""
        last = max(self.sources["boiler"].made, default=0)
        self.edit(name, edit, range(hour or min(last + 1, HOURS - 1), HOURS))

    @rule(name=NAMES, edit=EDITS)
    def mistaken_setting(self, name, edit):
        self.edit(name, edit, range(HOURS))

    @precondition(lambda self: self.sources["boiler"].edited())
    @rule()
    def explain_by_entries(self):
        boiler, kiln = self.sources.values()
        for hour in boiler.edited():
            boiler.file[hour] = boiler.made[hour]._replace(closes=boiler.file[hour].closes)
            kiln.file[hour] = kiln.file[hour]._replace(rule=boiler.made[hour].rule)
        self.write_file()

    @rule(name=NAMES, dates=st.sampled_from([(0, True), (None, True), (NEW_YEAR, False), (0, False), (None, False)]))
    def service_dates(self, name, dates):
        name, source, *_ = self.chosen(name)
        source.first_hour = dates[0]
        self.edit(name, ("closes", dates[1]), range(HOURS))

    @rule(g_s=st.sampled_from([6.0, 20.0]))
    def new_limit(self, g_s):
        self.so2_g_s, self.log_is_current = g_s, False
        self.write_file()

    @rule()
    def remove_or_put_back_a_source(self):
        kiln = self.sources["kiln"]
        kiln.removed_at = self.now if kiln.removed_at is None else None
        self.write_file()

    @rule(name=NAMES, span=SPANS, pattern=PATTERNS, how=st.sampled_from(["keep", "refuse"]))
    def import_frames(self, name, span, pattern, how):
        self.take(name, span, pattern, how)

    @rule(name=NAMES, span=SPANS, pattern=PATTERNS)
    def replace_frames(self, name, span, pattern):
        self.take(name, span, pattern, "replace")

    def take(self, name, span, pattern, how):
        name, source, hours, _ = self.chosen(name, span)
        new, merged, clash = {}, {}, False
        for hour in hours:
            then, (so2, dust, velocity, running) = source.file[hour], pattern[hour % len(pattern)]
            values = {
                "SO2": so2 and so2 / (1000 if then.unit == "g/m3" else 1),
                "velocity": velocity,
                "running": running,
            }
            values |= {then.dust[0]: dust} if then.dust else {}
            new[hour] = frame = {key: value for key, value in values.items() if value is not None}
            old, gone = source.frames.get(hour, {}), hour in source.purged
            clash |= gone or any(old.get(key, value) != value for key, value in frame.items())
            whole = (frame if how == "replace" else old) if gone else old | frame if how == "replace" else frame | old
            if hour not in source.frames or whole != old or (gone and how == "replace"):
                merged[hour] = whole
        channels = {"SO2", "velocity", "running"}.union(*new.values())
        columns = {key: [new[hour].get(key, nan) for hour in hours] for key in sorted(channels)}
        blocks = split(Frames.of([time_ms(hour) for hour in hours], HOUR_MS, columns), self.file.plant.grid)

        error = refused(lambda: self.record.take(name, blocks, cause("import"), on_conflict=how))
        if error or (clash and how == "refuse"):
            assert error and ((clash and how == "refuse") or source.edited()), error
            return
        for hour, frame in merged.items():
            self.check_import_was_safe(source, hour, frame)
        for hour, frame in merged.items():
            source.frames[hour], source.made[hour] = frame, source.file[hour]
            source.purged.discard(hour)
        source.settle()

    def check_import_was_safe(self, source, hour, frame):
        """An unexplained edit must not change stored mass, nor be laid over a gap between frames that lack it."""
        now = source.file[hour]
        if hour in source.frames:
            before, after = (measure(one, hour, frame) for one in (source.made[hour], now))
            assert all(name in after and row[:4] == after[name][:4] for name, row in before.items())
            return
        sides = [at for at in source.frames if at < hour], [at for at in source.frames if at > hour]
        if all(sides):
            assert any(source.made[at][:2] == source.file[at][:2] for at in (max(sides[0]), min(sides[1])))

    @rule(name=NAMES, span=SPANS, kind=st.sampled_from([("stopped", None), ("invalid", None), ("invalid", "SO2")]))
    def mark(self, name, span, kind):
        name, source, hours, span_ms = self.chosen(name, span)
        done, channels = [], list(filter(None, kind[1:]))
        error = refused(
            lambda: done.append(corrections.mark(self.record, name, span_ms, kind[0], channels, cause("mark")))
        )
        assert bool(error) == bool(source.purged & set(hours) & source.rows.keys()), error
        if not error:
            source.marks[done[0].id], source.ever_marked = Mark(kind[0], hours, kind[1]), True
            source.give_rows(hours if kind[0] == "stopped" else ())
            source.settle()

    @rule(name=NAMES, span=SPANS)
    def lock(self, name, span):
        name, source, hours, span_ms = self.chosen(name, span)
        done = []
        error = refused(lambda: done.append(corrections.lock(self.record, name, span_ms, cause("lock"))))
        assert bool(error) == any(map(source.is_locked, hours)), error
        source.locks |= {one.id: hours for one in done}

    def withdrawable(self):
        return [(s, number) for s in self.sources.values() if s.removed_at is None for number in (*s.locks, *s.marks)]

    @precondition(withdrawable)
    @rule(which=st.integers(0, 5))
    def withdraw(self, which):
        source, number = self.withdrawable()[which % len(self.withdrawable())]
        error = refused(lambda: corrections.withdraw(self.record, number, cause("withdrawal")))
        marked = set(source.marks[number].hours) if number in source.marks else set()
        assert bool(error) == bool(marked & source.purged & source.rows.keys()), error
        if not error:
            source.marks.pop(number, None)
            freed = source.locks.pop(number, ())
            stops = [mark.hours for mark in source.marks.values() if mark.kind == "stopped"]
            source.give_rows(hour for hour in freed if any(hour in hours for hours in stops))
            source.settle()

    @rule(name=NAMES, span=st.just((0, HOURS)) | SPANS)
    def recalculate(self, name, span):
        name, source, hours, span_ms = self.chosen(name, span)
        free = [hour for hour in hours if hour in source.rows and not source.is_locked(hour)]
        dropped = any(
            row.status == "valid" and row.mass_g and substance not in source.file[hour].codes
            for hour in free
            if hour not in source.purged
            for substance, row in source.rows[hour].items()
        )
        error = refused(lambda: corrections.recalculate(self.record, name, span_ms, cause("recalc")))
        assert bool(error) == dropped, error
        for hour in () if error else free:
            was, now = source.made[hour], source.file[hour]
            only_the_code = was.codes.keys() == now.codes.keys() and was._replace(dust=now.dust) == now
            if hour not in source.purged or only_the_code:
                source.made[hour] = now
        source.settle()

    @precondition(lambda self: self.now > NEW_YEAR)
    @rule()
    def purge(self):
        storage = self.file.plant.storage.model_copy(update={"keep_frames": KEEP_FRAMES_H * HOUR_MS})
        keeping = replace(self.file, plant=self.file.plant.model_copy(update={"storage": storage}))
        retention.purge(self.record.under(keeping), cause("purge"))
        with self.archive.read("north") as reader:
            for name, source in self.sources.items():
                blocks = reader.blocks(name, START_MS, time_ms(HOURS))
                gone = {(start - START_MS) // HOUR_MS for start, block in blocks.items() if block.payload is None}
                enough = source.removed_at is None and sum(h >= NEW_YEAR for h in source.frames) >= KEEP_FRAMES_H
                old = source.purged | {hour for hour in source.frames if enough and hour < NEW_YEAR}
                # What a lock must spare shows when it is withdrawn.
                assert {hour for hour in old if not source.is_locked(hour)} <= gone <= old
                source.purged = gone
        self.day = "2025-12-31"

    @rule(and_restore=st.booleans())
    def back_up(self, and_restore):
        copy = emptied(self.clock, other_than=self.archive)
        copy_sites(self.archive, copy, ["north"])
        self.backup = copy, self.file, deepcopy(self.sources), self.so2_g_s, self.log_is_current
        if and_restore:
            self.restore()

    @precondition(lambda self: self.backup)
    @rule()
    def restore(self):
        copy, file, self.sources, self.so2_g_s, self.log_is_current = self.backup
        self.archive, self.backup = emptied(self.clock, other_than=copy), None
        copy_sites(copy, self.archive, ["north"])
        self.use(file)

    @precondition(lambda self: self.now < NEW_YEAR)
    @rule()
    def new_year(self):
        self.clock.step((HOURS - self.now) * HOUR_MS)
        self.now, self.day = HOURS, "2026-01-01"

    @invariant()
    def the_outputs_agree_with_the_model(self):
        TALLY["states"] += 1
        self.check([Outputs.OTHERS[TALLY["states"] % len(Outputs.OTHERS)]] if self.sampled else Outputs.OTHERS)

    def teardown(self):
        if sys.exception() is None and hasattr(self, "day"):
            self.check(Outputs.OTHERS)

    def check(self, others):
        """An output is checked once in a state: a step may be refused, and many sequences begin alike."""
        with self.archive.read("north") as reader:
            state = hash((reader.head(), self.file.digest, self.now, self.day, repr(self.sources)))
        queries = Queries(self.archive, self.file, self.clock)
        outputs = Outputs(queries, self.sources, self.limits, self.now, self.day, self.log_is_current)
        for name in (name for name in ("intervals", *others) if (state, name) not in CHECKED):
            getattr(outputs, name)()
            CHECKED.add((state, name))


def live(seeded_by, sequences, steps, *, sampled=False):
    """It does not shrink a failure, as a sequence is short and costly."""
    chosen = settings(
        max_examples=sequences,
        stateful_step_count=steps,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(seeded_by)(lambda: Life(sampled)), settings=chosen)


def test_every_output_agrees_with_the_model_through_a_plants_life():
    live(seeded_by=0, sequences=6, steps=10)


def main(first_seed, sequences, steps, *, sampled):
    """Runs batches of 50 sequences, each with the next seed, and prints the running count."""
    gc.freeze()
    gc.set_threshold(100_000)
    for number in range(first_seed, first_seed + ceil(sequences / 50)):
        live(number, 50, steps, sampled=sampled)
        distinct = len({state for state, _ in CHECKED})
        print(f"seed {number}: {dict(TALLY)}, {distinct} distinct, {time.process_time():.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]), sampled="--sampled" in sys.argv)
