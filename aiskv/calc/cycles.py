from dataclasses import dataclass


@dataclass(frozen=True)
class Procedure:
    """Pairs are of zero and span. `read_at_ms` counts from the start of the status."""

    references: tuple[float, float]
    s: tuple[float, float]
    steady_ms: int
    span_first: bool = False
    read_at_ms: tuple[int, int] | None = None

    @property
    def distance(self) -> float:
        return self.references[1] - self.references[0]
