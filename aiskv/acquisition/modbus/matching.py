"""Decides which request a reply answers. It does no I/O.

A serial reply does not say what it answers, and a gateway may put the waiting request's transaction id on
any reply. So on every protocol each unit's unanswered requests are remembered, however old they are.
A unit answers in order: a reply is put down to the oldest request that it fits, and those before that one will
never be answered. While a request is owed, none of its shape is sent before a read of another shape is answered.
"""

from dataclasses import dataclass, field

from aiskv.acquisition.modbus.framing import Frame
from aiskv.acquisition.modbus.other_master import OtherMaster
from aiskv.acquisition.modbus.requests import Request

DOUBTFUL = b""
"""In place of a reply that fits its request but may not be its own. The request stays owed, and is asked again."""

NOT_FINAL = (5, 6, 10, 11)
"""Exceptions that prove nothing of earlier requests: the unit is still at work, or its gateway has given up."""

_BUSY = 6
_MOST_OWED, _MOST_SILENT_PROOFS = 64, 8
_LISTEN_TIMES = 1.5
_SLOW_TIMES, _SLOW_MARGIN_S = 3, 0.1


@dataclass(slots=True)
class _Unit:
    """The dictionaries are by a request's bytes, but `proofs` is by shape."""

    owed: list[Request] = field(default_factory=list)
    last_reply: bytes | None = None
    mistimed: bytes | None = None
    replies: dict[bytes, bytes] = field(default_factory=dict)
    took_s: dict[bytes, float] = field(default_factory=dict)
    misshapen: dict[bytes, bytes] = field(default_factory=dict)
    proofs: dict[bytes, Request] = field(default_factory=dict)
    refuses_proofs: bool = False
    answers: bool = False
    answered_s: float = 0.0


class Matcher:
    """`numbered`: the protocol has transaction ids. `misfit` is a frame that came in the last wait and fits nothing."""

    def __init__(self, other_master: OtherMaster, *, numbered: bool) -> None:
        self._other_master, self._numbered = other_master, numbered
        self._units: dict[int, _Unit] = {}
        # A gateway may put the waiting request's unit on a late reply too. This is what each would look like.
        self._overdue: dict[int, bytes] = {}
        self._unit_id = 0
        self.waiting: Request | None = None
        self._wary = False
        self._asked_s = self.slowest_s = 0.0
        self.misfit: Frame | None = None

    def owes(self, unit_id: int) -> bool:
        return unit_id in self._units and bool(self._units[unit_id].owed)

    def quiet_until_s(self, unit_id: int) -> float:
        """If the unit's last reply was another master's, ours comes by then. The next poll must not take it."""
        unit = self._units.get(unit_id)
        return unit.answered_s + _LISTEN_TIMES * max(unit.took_s.values(), default=0.0) if unit else 0.0

    def proof_before(self, unit_id: int, request: Request, now_s: float, *, anyway: bool) -> Request | None:
        """A read to make first, if this request's reply could not be told from a late one. Its result is not used."""
        unit, foreign = self._units[unit_id], self._other_master.could_send
        needed = anyway or any(owed.shape == request.shape for owed in unit.owed)
        if not needed or foreign(unit_id, request.shape, now_s):
            return None
        for shape, proof in unit.proofs.items():
            if shape != request.shape and not foreign(unit_id, shape, now_s):
                return proof
        made_up = request.of_another_shape()
        # The unit may be dead, or may only ignore a read that its manual does not have. The request itself tells.
        was_ignored = unit.owed and unit.owed[-1].pdu == made_up.pdu and not unit.refuses_proofs
        return request if was_ignored else made_up

    def ask(self, unit_id: int, request: Request, now_s: float, *, wary: bool) -> None:
        """`wary`: a reply that comes unusually soon or late, or is what another request gave, is doubtful."""
        if (unit := self._units.get(unit_id)) is None:
            unit = self._units[unit_id] = _Unit()
        unit.owed.append(request)
        unit.answers &= request.is_made_up
        if unit.mistimed and unit.mistimed[:2] == request.shape:
            # A second reply of that shape will no longer show that the first was another master's.
            unit.mistimed = None
        if len(unit.owed) > _MOST_OWED:
            del unit.owed[_MOST_OWED // 2]
        self._unit_id, self.waiting, self._wary, self._asked_s, self.misfit = unit_id, request, wary, now_s, None

    def take(self, frame: Frame, now_s: float) -> bytes | None:
        """What ends the wait, if this frame does: the reply, or DOUBTFUL."""
        unit_id, reply, wrong_id = frame
        unit = self._units.get(unit_id)
        waiting = self.waiting if unit_id == self._unit_id else None
        if unit and waiting and reply[:2] == waiting.shape and len(unit.owed) == 1 and len(reply) == 2 + reply[1]:
            place: int | None = 0
        else:
            place = _oldest_that_fits(unit.owed, reply) if unit else None
        if unit is None or place is None or wrong_id is not None:
            outcome = self._take_misfit(frame, unit, now_s)
        elif reply[0] & 0x80:
            outcome = self._take_refusal(unit, place, reply, waiting)
        else:
            outcome = self._take_data(unit_id, unit, place, reply, waiting, now_s)
        if outcome is not None:
            if self.misfit:
                self._unasked(self.misfit, now_s)
            self.waiting = self.misfit = None
        return outcome

    def time_out(self, request: Request) -> bytes | None:
        """Give up the wait. Returns the unit's misshapen reply if one came, or DOUBTFUL if it ignores proving reads."""
        unit = self._units[self._unit_id]
        if self.misfit and self.misfit[0] == self._unit_id and self.misfit[2] is None:
            reply = self.misfit[1]
            unit.misshapen[request.pdu] = reply[:2]
            # Registers of 32 bits. A proving read would only get a reply that fits this request.
            if reply[0] == request.shape[0] and reply[1] == 2 * request.shape[1]:
                unit.owed = [owed for owed in unit.owed if owed is not request]
            return reply
        return DOUBTFUL if self.trust_again(self._unit_id, request) else None

    def expect_late(self, unit_id: int) -> bool:
        """Note how the unit's overdue reply would look. False unless it has just fallen silent, behind a gateway."""
        unit = self._units[unit_id]
        if is_new := self._numbered and len(unit.owed) == 1 and unit.owed[0].pdu in unit.replies:
            self._overdue[unit_id] = unit.replies[unit.owed[0].pdu]
        return is_new

    def trust_again(self, unit_id: int, request: Request) -> bool:
        """Call after a whole time-out with no reply. True if the unit only ignores this proving read."""
        unit = self._units[unit_id]
        if request.is_made_up and unit.answers and not unit.refuses_proofs and request.shape not in unit.proofs:
            # It answered the last real request, and has sent nothing more. The proving read may only be late.
            unit.owed, unit.last_reply, unit.mistimed = [request], None, None
            return True
        if len(unit.owed) > _MOST_SILENT_PROOFS and all(owed.is_made_up for owed in unit.owed[-_MOST_SILENT_PROOFS:]):
            # The refusal may have been another request's, and the unit would then never be asked anything else.
            unit.refuses_proofs = False
        return False

    def _take_data(
        self, unit_id: int, unit: _Unit, place: int, reply: bytes, waiting: Request | None, now_s: float
    ) -> bytes | None:
        owed = unit.owed[place]
        ours = waiting is not None and owed.shape == waiting.shape
        took_s = now_s - self._asked_s
        unit.answers = ours
        unchanged = ours and unit.replies.get(owed.pdu) == reply and unit.owed[0] is waiting
        if not unchanged:
            if reply == unit.last_reply:
                # It may be a copy, or the same number again. The next such reply is taken to be no copy.
                unit.last_reply = None
                return DOUBTFUL if ours else None
            if ours and self._wary:
                is_known = reply in unit.replies.values() or (self._overdue and reply in self._overdue.values())
                is_anothers = is_known and reply != unit.replies.get(owed.pdu)
                if is_anothers or (not self._numbered and self._is_mistimed(unit, owed, took_s)):
                    unit.last_reply, unit.mistimed = reply, None if is_anothers else reply
                    return DOUBTFUL
        if unit.mistimed and unit.mistimed[:2] == reply[:2] and not ours:
            self._other_master.heard(unit_id, unit.mistimed, now_s, in_place_of_ours=False)
        unit.last_reply, unit.mistimed = reply, None
        if place and self._other_master.could_send(unit_id, owed.shape, now_s):
            del unit.owed[place]
        else:
            del unit.owed[: place + 1]
        unit.proofs[owed.shape] = owed
        if not ours:
            return None
        unit.replies[owed.pdu], unit.took_s[owed.pdu], unit.answered_s = reply, took_s, now_s
        self.slowest_s = max(took_s, 0.99 * self.slowest_s)
        return reply

    def _is_mistimed(self, unit: _Unit, request: Request, took_s: float) -> bool:
        """Another master's reply keeps its own time, and has a whole time-out to come in if ours is lost."""
        shorter_s, longer_s = sorted((took_s, unit.took_s.get(request.pdu, took_s)))
        return longer_s > _SLOW_TIMES * shorter_s + _SLOW_MARGIN_S

    def _take_refusal(self, unit: _Unit, place: int, reply: bytes, waiting: Request | None) -> bytes | None:
        """A refusal does not show its request's length. A late one may be taken for the waiting request's."""
        if reply[1] not in NOT_FINAL or (reply[1] == _BUSY and len(unit.owed) == 1):
            unit.refuses_proofs |= any(owed.is_made_up for owed in unit.owed)
            owed = unit.owed[place]
            # A request that used to be answered stays owed: this may be a copy of an earlier refusal.
            del unit.owed[: place if owed is waiting and owed.pdu in unit.replies else place + 1]
        unit.last_reply, unit.mistimed = reply, None
        return reply if waiting and reply[0] == waiting.shape[0] | 0x80 else None

    def _take_misfit(self, frame: Frame, unit: _Unit | None, now_s: float) -> bytes | None:
        _, reply, wrong_id = frame
        if unit and reply == unit.last_reply:
            return None
        asked, waiting = self._units.get(self._unit_id), self.waiting
        if asked and waiting and waiting.pdu not in asked.replies and not self._other_master.evidence:
            # A request that was never answered rightly may have met a quirk. Only the right reply would disprove that.
            if unit is asked and wrong_id is None and asked.misshapen.get(waiting.pdu) == reply[:2]:
                asked.owed = [owed for owed in asked.owed if owed is not waiting]
                return reply
            is_usual = wrong_id is None and unit is not None and reply[:2] in unit.proofs
            if (unit is asked or self._numbered) and not is_usual and not self.misfit:
                self.misfit = frame
                return None
        self._unasked(frame, now_s)
        return None

    def _unasked(self, frame: Frame, now_s: float) -> None:
        unit_id, reply, wrong_id = frame
        in_place_of_ours = self._numbered and wrong_id is None and self.waiting is not None
        self._other_master.heard(unit_id, reply, now_s, in_place_of_ours=in_place_of_ours)


def _oldest_that_fits(owed: list[Request], reply: bytes) -> int | None:
    is_refusal = reply[0] & 0x80
    if len(reply) == 2 + (0 if is_refusal else reply[1]):
        for place, request in enumerate(owed):
            if reply[0] == request.shape[0] | 0x80 if is_refusal else reply[:2] == request.shape:
                return place
    return None
