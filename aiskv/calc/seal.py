"""The electronic seal, or cabinet door: intact, open or unknown. The rule is ours."""

import numpy as np

from aiskv.calc.frames import Mask, Values
from aiskv.calc.results import FLAGS, Flag, Flags
from aiskv.calc.spec import ChannelSpec

SEAL = "seal"
STATES = FLAGS(Flag.SEAL_INTACT | Flag.SEAL_OPEN | Flag.SEAL_UNKNOWN)


def states(channel: ChannelSpec, values: Values, trusted: Mask) -> Flags:
    """The state that each number shows. An opening counts under any status or mark; intact needs a `trusted` number."""
    known = np.isfinite(values) & ~np.isin(values, channel.no_data)
    choices = [FLAGS(Flag.SEAL_OPEN), FLAGS(Flag.SEAL_INTACT)]
    return np.select([known & (values != channel.intact), known & trusted], choices, FLAGS(Flag.SEAL_UNKNOWN))


def of_intervals(seen: Flags) -> Flags:
    """An interval's state, from all the flags that were up in it: it is intact only if it was so throughout."""
    choices = [FLAGS(Flag.SEAL_OPEN), FLAGS(Flag.SEAL_INTACT)]
    return np.select([seen & Flag.SEAL_OPEN != 0, seen & STATES == Flag.SEAL_INTACT], choices, FLAGS(Flag.SEAL_UNKNOWN))
