"""One analyser that samples several stacks in turn."""

from collections.abc import Callable

from aiskv.plant.polling import Read
from aiskv.plant.site import Plant
from aiskv.plant.source import Sharing


class SharedAnalyser:
    """The stacks take turns of one length, short enough for each reading to hold until the next."""

    def __init__(self, plant: Plant, stacks: dict[str, Sharing]) -> None:
        self._plant, self._stacks, self._order = plant, stacks, list(stacks)
        step_ms = plant.method.step
        flush_ms, hold_ms = max(one.flush for one in stacks.values()), min(one.hold for one in stacks.values())
        longest_ms = (hold_ms - flush_ms - 3 * step_ms) // max(len(stacks) - 1, 1)
        self.turn_ms = max(flush_ms + 3 * step_ms, min(longest_ms, max(4 * flush_ms, 10 * step_ms)))

    def selector(self, source_id: str, now_ms: int) -> int:
        """What a source's selector shows: the position being sampled, or its own valve's contact."""
        sampled = self._sampled(now_ms)
        if self._read(sampled, "selector") == self._read(source_id, "selector"):
            return self._stacks[sampled].position
        return int(self._stacks[source_id].position == 0)

    def reading(self, source_id: str, name: str, now_ms: int, true: Callable[[str, str], float]) -> float:
        """The sampled stack's reading. In the flush, the last stack's gas is washed out at a steady rate."""

        def of(stack: str) -> float:
            same = (
                one for one in self._stacks[stack].channels if self._read(stack, one) == self._read(source_id, name)
            )
            return true(stack, found) if (found := next(same, None)) else 0.0

        sampled = self._sampled(now_ms)
        left = max(0.0, 1 - now_ms % self.turn_ms / max(self._stacks[sampled].flush, 1))
        return of(sampled) * (1 - left) + of(self._sampled(now_ms - self.turn_ms)) * left

    def _sampled(self, now_ms: int) -> str:
        return self._order[now_ms // self.turn_ms % len(self._order)]

    def _read(self, source_id: str, name: str) -> Read | None:
        return self._plant.sources[source_id].channels[name].read


def shared_analysers(plant: Plant) -> dict[str, SharedAnalyser]:
    """The analyser of each time-sharing source. Sources share one if a shared channel of each reads one number."""
    groups: list[tuple[set[Read | None], dict[str, Sharing]]] = []
    for source_id, source in plant.sources.items():
        if sharing := source.time_sharing:
            reads: set[Read | None] = {read for name in sharing.channels if (read := source.channels[name].read)}
            if not (group := next((group for group in groups if group[0] & reads), None)):
                groups.append(group := (set(), {}))
            group[0].update(reads)
            group[1][source_id] = sharing
    analysers = [(SharedAnalyser(plant, stacks), stacks) for _, stacks in groups]
    return {source_id: analyser for analyser, stacks in analysers for source_id in stacks}
