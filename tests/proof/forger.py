"""An insider who can write to an SQLite archive and has read docs/archive.md. Only the frames' codec is aiskv's."""

import hashlib
import json
import sqlite3
from base64 import b64encode
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import msgpack
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from aiskv.storage import codec

CHAINED = [
    "sources",
    "settings",
    "changes",
    "blocks",
    "intervals",
    "marks",
    "purges",
    "checks",
    "events",
    "outbox_links",
    "inventories",
    "inventory_locks",
]
SCALED = "rate_g_s", "mass_g", "measured_g", "concentration_mg_m3"
ZONE = timezone(timedelta(hours=3))


def signature(key, content):
    public = key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return {"kind": "ed25519", "value": b64encode(key.sign(content)).decode(), "public_key": b64encode(public).decode()}


class Forger:
    """On leaving, it recomputes the chain and everything derived, so that the archive agrees with itself."""

    def __init__(self, path):
        self.db = sqlite3.connect(path)
        self.db.row_factory = sqlite3.Row
        self.db.execute("PRAGMA synchronous = OFF")
        self.site, self.seq = self.db.execute("SELECT site, seq FROM sites").fetchone()
        self.checkpoints = "kept"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._sum()
        self._chain()
        self.db.commit()
        self.db.close()

    def rows(self, table, where="1", *values):
        return [dict(row) for row in self.db.execute(f"SELECT * FROM {table} WHERE {where}", values)]

    def current(self, table, source, span):
        return self.rows(
            table, "source = ? AND start_ms >= ? AND start_ms < ? AND superseded_by IS NULL", source, *span
        )

    def append(self, table, **row):
        self.seq += 1
        self._insert(table, {**row, "site": self.site, "seq": self.seq, "hash": b""})
        return self.seq

    def change(self, source, kind="live", author=None):
        last = self.rows("changes")[-1]
        return self.append("changes", **{**last, "kind": kind, "source": source, "author": author, "reason": None})

    def edit(self, source, span, factor, *, frames):
        for table in ("blocks",) * frames + ("intervals",):
            for row in self.current(table, source, span):
                new = _scaled(table, row, factor)
                settings = ", ".join(f"{name} = ?" for name in new)
                self.db.execute(f"UPDATE {table} SET {settings} WHERE seq = ?", [*new.values(), row["seq"]])

    def revise(self, source, span, factor, *, frames, change=None):
        change = change or self.change(source)
        for table in ("blocks",) * frames + ("intervals",):
            for row in self.current(table, source, span):
                self.db.execute(f"UPDATE {table} SET superseded_by = ? WHERE seq = ?", (change, row["seq"]))
                self.append(
                    table, **row | _scaled(table, row, factor) | {"revision": row["revision"] + 1, "change": change}
                )
        return change

    def unlock(self):
        locks = self.rows("marks", "kind = 'lock' AND withdraws IS NULL")
        for lock in locks:
            self.append("marks", **{**lock, "change": self.change(None, "withdrawal"), "withdraws": lock["seq"]})
        return locks

    def lock(self, locks):
        for lock in locks:
            self.append("marks", **{**lock, "change": self.change(None, "lock")})

    def purge(self, source, before_ms):
        self.append("purges", change=self.change(source, "purge"), source=source, before_ms=before_ms)
        self.db.execute("UPDATE blocks SET payload = NULL WHERE source = ? AND start_ms < ?", (source, before_ms))

    def cut(self, seq):
        """Drops this link and all after it."""
        for table in CHAINED:
            self.db.execute(f"DELETE FROM {table} WHERE seq >= ?", (seq,))
        for table in ("blocks", "intervals", "events"):
            self.db.execute(f"UPDATE {table} SET superseded_by = NULL WHERE superseded_by >= ?", (seq,))
        self.seq = seq - 1

    def _chain(self):
        links = sorted(((row["seq"], table, row) for table in CHAINED for row in self.rows(table)), key=lambda x: x[0])
        previous, hashes = bytes(32), {}
        for seq, table, row in links:
            left_out = "hash", "superseded_by", "payload"
            content = {name: row[name] for name in sorted(row) if row[name] is not None and name not in left_out}
            previous = hashes[seq] = hashlib.sha256(previous + msgpack.packb([table, content])).digest()
            if previous != row["hash"]:
                self.db.execute(f"UPDATE {table} SET hash = ? WHERE site = ? AND seq = ?", (previous, self.site, seq))
        self.db.execute("UPDATE sites SET seq = ?, hash = ?", (self.seq, previous))
        self._cover_up(hashes)

    def _cover_up(self, hashes):
        """The checkpoints that no longer fit are kept, deleted, edited, or signed again with the forger's own key."""
        key = Ed25519PrivateKey.from_private_bytes(bytes(32))
        for row in self.rows("checkpoints") if self.checkpoints != "kept" else ():
            document = json.loads(row["document"])
            statement = json.loads(document["statement"])
            seq = int(statement["head"].partition(":")[0])
            if statement["head"] == (head := f"{seq}:{hashes.get(seq, b'').hex()}"):
                continue
            self.db.execute("DELETE FROM checkpoints WHERE id = ?", (row["id"],))
            if self.checkpoints != "deleted" and seq in hashes:
                document["statement"] = text = json.dumps({**statement, "head": head, "totals": []})
                if self.checkpoints == "signed again":
                    document["signature"] = signature(key, text.encode())
                self._insert("checkpoints", {**row, "document": json.dumps(document)})

    def _sum(self):
        groups = {}
        for row in self.rows("intervals", "superseded_by IS NULL"):
            day = datetime.fromtimestamp(row["start_ms"] / 1000, ZONE).replace(hour=0, minute=0, second=0)
            year = day.replace(month=1, day=1)
            for period in (
                ("day", f"{day:%Y-%m-%d}", day, day + timedelta(days=1)),
                ("year", f"{day:%Y}", year, year.replace(year=year.year + 1)),
            ):
                groups.setdefault((row["source"], row["substance"], *period), []).append(row)
        self.db.execute("DELETE FROM totals")
        for (source, substance, period, label, start, end), rows in groups.items():
            total = {"site": self.site, "source": source, "substance": substance, "period": period, "label": label}
            total |= {"start_ms": int(start.timestamp() * 1000), "end_ms": int(end.timestamp() * 1000)}
            for name in ("mass_g", "measured_g", "substituted_g", "operating_s", "valid_s"):
                total[name] = sum(row[name] for row in rows)
            total["covered_s"] = sum(row["end_ms"] - row["start_ms"] for row in rows) / 1000
            total["max_g_s"] = max((row["rate_g_s"] for row in rows if row["status"] == "valid"), default=None)
            self._insert("totals", {**total, "missing_s": 0.0})
        own = "FROM intervals WHERE source = code_spans.source"
        self.db.execute(f"DELETE FROM code_spans WHERE NOT EXISTS (SELECT 1 {own})")
        self.db.execute(f"UPDATE code_spans SET end_ms = (SELECT max(end_ms) {own})")

    def _insert(self, table, row):
        self.db.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", [*row.values()])


def _scaled(table, row, factor):
    if table == "intervals":
        return {name: row[name] * factor for name in SCALED if row[name] is not None}
    frames = codec.decode(row["payload"])
    payload = codec.encode(replace(frames, values={**frames.values, "SO2": frames.values["SO2"] * factor}))
    return {"payload": payload, "digest": hashlib.sha256(payload).digest()}
