"""Remembers the replies that nobody here asked for, and so which readings could be another master's."""

from collections.abc import Callable

from aiskv.acquisition.modbus.framing import shown
from aiskv.i18n import message
from aiskv.text import Text

SHORTEST_DOUBT_S, LONGEST_DOUBT_S = 10.0, 300.0
"""Readings do not count for three times the gap between the other master's replies, within these limits."""

_ANY = (-1, b"")


class OtherMaster:
    """`withdraw` has a callback for each device, by unit. `tell` takes an event's kind and text."""

    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self.withdraw: dict[int, list[Callable[[], None]]] = {}
        self.tell: Callable[[str, Text], None] | None = None
        self.evidence: Text | None = None
        self._heard_s: dict[tuple[int, bytes], float] = {}
        self._until_s: dict[tuple[int, bytes], float] = {}
        self._began_s: dict[int, float] = {}

    def heard(self, unit: int, reply: bytes, now_s: float, *, in_place_of_ours: bool) -> None:
        """A gateway that gives one such reply in place of ours may give any other unseen, so all are doubted."""
        key = _ANY if in_place_of_ours else (unit, reply[:2])
        is_new = self._until_s.get(key, now_s) <= now_s
        doubt_s = 3 * (now_s - self._heard_s.get(key, now_s))
        doubt_s = doubt_s if SHORTEST_DOUBT_S < doubt_s <= LONGEST_DOUBT_S else SHORTEST_DOUBT_S
        self._heard_s[key], self._until_s[key] = now_s, max(now_s + doubt_s, self._until_s.get(key, now_s))
        if self.evidence is None:
            self.evidence = message("modbus.other_master", endpoint=self._endpoint, unit=unit, seen=shown(reply))
            if self.tell:
                self.tell("other_master", self.evidence)
        if is_new:
            for doubted in list(self.withdraw) if in_place_of_ours else [unit]:
                for withdraw in self.withdraw.get(doubted, ()):
                    withdraw()
            self._began_s[key[0]] = now_s

    def could_send(self, unit: int, shape: bytes, at_s: float) -> bool:
        """Whether a reply that begins so, at this time, could be the other master's."""
        until_s = self._until_s
        return bool(until_s) and max(until_s.get((unit, shape), at_s), until_s.get(_ANY, at_s)) > at_s

    def appeared(self, unit: int, since_s: float) -> bool:
        """Whether a new kind of its replies has come since then. Any reading of the unit could then be misplaced."""
        return any(self._began_s.get(key, since_s - 1) >= since_s for key in (unit, _ANY[0]))

    def forget_if_gone(self, now_s: float) -> None:
        if self._heard_s and now_s > max(self._heard_s.values()) + LONGEST_DOUBT_S:
            self._heard_s, self._until_s, self.evidence = {}, {}, None
            if self.tell:
                self.tell("other_master_gone", message("modbus.other_master_gone", endpoint=self._endpoint))
