import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiskv.calc import Frames
from aiskv.storage import codec

FIRST_FORMAT = """
0128b52ffd249b940200b285131990391d7b28547ddf269a0dad7e4bc6dabfb72441defa570629add17691d231c4e35cc0ee46966fc5f964
77bc0bce2704e11908f0b003dc68f956ce4cdc1c16865106c5c7c4cd82508965455b42002000000000006b20000000000059200000b00000
002000007f000000300000559ce8d0e8e8300000557503070303300000550000000000300000558800000000300000553c00000000300000
55e400000000300000d537000000003000003f7e00000000010000c8a975ef
"""


@given(st.lists(st.tuples(st.floats(), st.floats(width=32), st.integers(0, 5), st.integers(1, 10**7)), max_size=50))
def test_frames_come_back_without_loss(samples):
    wide, narrow, quality, steps = np.array(samples).reshape(-1, 4).T
    times = 1_700_000_000_000 + np.cumsum(steps).astype(np.int64)
    frames = Frames.of(times, steps, {"пыль": wide, "O2": narrow}, {"O2": quality})

    back = codec.decode(codec.encode(frames))

    assert (back.time_ms.tolist(), back.step_ms.tolist()) == (times.tolist(), steps.tolist())
    np.testing.assert_array_equal(back.values["пыль"], wide)
    np.testing.assert_array_equal(back.values["O2"], narrow)
    assert back.quality["O2"].tolist() == quality.tolist()


@given(
    st.lists(st.one_of(st.none(), st.integers(-(2**32), 2**32), st.integers(0, 999)), max_size=80), st.integers(0, 8)
)
def test_decimals_as_a_logger_writes_them_come_back_as_the_same_doubles(digits, decimals):
    values = [float("nan" if number is None else f"{number}e-{decimals}") for number in digits]
    frames = Frames.of(5000 + 1000 * np.arange(len(values)), 1000, {"SO2": values, "flow": 0.1})
    back = codec.decode(codec.encode(frames))
    np.testing.assert_array_equal(back.values["SO2"], values)
    assert (back.time_ms.tolist(), set(back.values["flow"]) - {0.1}) == (frames.time_ms.tolist(), set())


def test_a_block_that_was_written_by_the_first_format_still_reads():
    back = codec.decode(bytes.fromhex(FIRST_FORMAT))
    assert (back.time_ms.tolist(), back.step_ms.tolist()) == ([1000, 3000], [1000, 1000])
    assert {name: column.tolist() for name, column in back.values.items()} == {
        "a": [1.5, -2.25],
        "b": [0.1, 229.01],
        "c": [1 / 3, 1e300],
    }
    assert back.quality["b"].tolist() == [0, 5]


def test_no_damage_to_a_byte_gives_other_numbers():
    values = np.random.default_rng(1).normal(100, 1, 60).astype(np.float32)
    payload = codec.encode(Frames.of(np.arange(60) * 1000, 1000, {"SO2": values}))
    refused = 0
    for place in range(len(payload)):
        try:
            back = codec.decode(payload[:place] + bytes([payload[place] ^ 0x10]) + payload[place + 1 :])
            assert back.values["SO2"].tolist() == values.tolist()
        except codec.DamagedBlockError:
            refused += 1
    assert refused > 0.9 * len(payload)
    with pytest.raises(codec.DamagedBlockError):
        codec.decode(payload[:-1])


def test_blocks_that_are_encoded_together_get_the_bytes_that_each_gets_alone():
    random, blocks = np.random.default_rng(2), []
    for number, length in enumerate([1200] * 20 + [0, 0, 1, 7, 7, 9000] + [1200] * 9):
        noise = random.normal(100, 1, length)
        columns = [noise, noise.round(2), noise.astype(np.float32), np.where(noise > 101, np.nan, noise.round(1))]
        values = {f"c{at}": columns[at] for at in random.permutation(4)[: number % 5]}
        blocks.append(Frames.of(np.arange(length) * 1000, 1000 - number % 2, values, {"c1": noise > 102}))

    payloads = list(codec.encode_all(blocks))

    assert payloads == [codec.encode(frames) for frames in blocks]
    for frames, back in zip(blocks, map(codec.decode, payloads), strict=True):
        np.testing.assert_equal(vars(back), vars(frames))
