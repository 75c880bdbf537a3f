"""The bytes on the wire. The requests and replies are the examples of the Modbus application protocol, 6.1 to 6.4."""

import pytest

from aiskv.acquisition.driver import LinkError
from tests.acquisition.modbus.rig import (
    ASCII,
    PROTOCOLS,
    RTU,
    RTU_OVER_TCP,
    TCP,
    Instrument,
    Line,
    device,
    outcome,
    point,
    read_once,
    run_at_once,
    wired,
    with_crc,
)

EXAMPLES = [
    ("coil", 19, "01 0013 0013", "01 03 CD6B05", "10110011 11010110 101"),
    ("discrete", 196, "02 00C4 0016", "02 03 ACDB35", "00110101 11011011 101011"),
    ("holding", 107, "03 006B 0003", "03 06 022B 0000 0064", [555, 0, 100]),
    ("input", 8, "04 0008 0001", "04 02 000A", [10]),
]


def exchange(protocol, unit_id, points, reply):
    instrument = Instrument()
    instrument.always = lambda _: reply
    line = Line({unit_id: instrument})

    async def read():
        async with wired(line, (device(protocol, f"unit_id = {unit_id}"), points)) as (driver,):
            return outcome(await driver.read())

    return run_at_once(read()), line.frames


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("table", "first", "asking", "reply", "values"), EXAMPLES)
def test_each_table_is_read_as_the_specification_shows(protocol, table, first, asking, reply, values):
    kind = "bit" if isinstance(values, str) else "uint16"
    values = [int(bit) for bit in values.replace(" ", "")] if kind == "bit" else values

    def framed(text):
        body = bytes.fromhex("11" + text)
        return bytes([0, 1, 0, 0, 0, len(body)]) + body if protocol == TCP else with_crc(body)

    points = [point(first + n, kind, table) for n in range(len(values))]
    assert exchange(protocol, 17, points, framed(reply)) == (values, [framed(asking)])


def test_the_checksum_is_that_of_well_known_frames():
    assert with_crc(b"123456789")[-2:] == bytes.fromhex("374B")
    points = [point(107 + n, table="holding") for n in range(3)]
    values, frames = exchange(RTU, 17, points, bytes.fromhex("11 03 06 AE41 5652 4340 49AD"))
    assert (values, frames) == ([0xAE41, 0x5652, 0x4340], [bytes.fromhex("11 03 006B 0003 7687")])


def test_ascii_frames_are_those_of_the_well_known_example():
    points = [point(107 + n, table="holding") for n in range(3)]
    values, frames = exchange(ASCII, 17, points, b"\0:110306AE4156524340CC\r\n")
    assert (values, frames) == ([0xAE41, 0x5652, 0x4340], [b":1103006B00037E\r\n"])


def answering(change):
    instrument = Instrument(input={0: 42})
    instrument.always = change
    return instrument


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_reply_may_come_a_byte_at_a_time(protocol):
    instrument = answering(lambda frame: [bytes([byte]) for byte in frame])
    assert outcome(read_once(instrument, [point(0)], protocol)[0]) == [42]


@pytest.mark.parametrize("protocol", [RTU, RTU_OVER_TCP])
def test_noise_around_an_rtu_reply_is_passed_over(protocol):
    instrument = answering(lambda frame: b"\0\xff\x01\x04\x02" + frame + b"\0")
    assert outcome(read_once(instrument, [point(0)], protocol)[0]) == [42]


@pytest.mark.parametrize("bit", range(7 * 8))
def test_no_flipped_bit_of_an_rtu_reply_gives_a_number(bit):
    instrument = answering(lambda frame: (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)))
    with pytest.raises(LinkError, match=r"short or garbled reply\. Check baud_rate, parity"):
        read_once(instrument, [point(0)], RTU)


@pytest.mark.parametrize(
    ("protocol", "change", "said"),
    [
        (TCP, lambda frame: frame[:-1], "short or garbled"),
        (TCP, lambda _: b"HTTP/1.1 400 Bad Request\r\n", r"not Modbus TCP\. Check `port`"),
        (TCP, lambda _: with_crc(bytes.fromhex("01 04 02 002A")), "modbus-rtu-over-tcp"),
        (TCP, lambda frame: frame[:6] + b"\x09" + frame[7:], r"answers as unit 9, not 1\. Check `unit_id`"),
        (
            TCP,
            lambda frame: b"\0\0" + frame[2:],
            r"request 0001 with the transaction id 0000, .* 4 bytes \(04 02 00 2A\)",
        ),
        (RTU, lambda frame: with_crc(b"\x09" + frame[1:-2]), "does not answer within 1s"),
        (ASCII, lambda frame: frame.replace(b"2A", b"2B"), r"garbled reply.* 15 bytes \(3A 30 31 30 34"),
        (RTU_OVER_TCP, lambda frame: frame[:-1], "the serial server's line settings"),
    ],
)
def test_what_is_not_the_reply_gives_no_number_and_says_what_to_check(protocol, change, said):
    with pytest.raises(LinkError, match=said):
        read_once(answering(change), [point(0)], protocol)


@pytest.mark.parametrize(
    ("reply", "wrong"), [("04 04 002A 002A", "length"), ("04 02 00", "length"), ("03 02 002A", "function")]
)
def test_a_sound_frame_with_the_wrong_contents_gives_no_number(reply, wrong):
    body = bytes.fromhex("01" + reply)
    readout, _ = read_once(answering(lambda frame: frame[:5] + bytes([len(body)]) + body), [point(0)])
    assert outcome(readout) == ["INVALID"]
    assert f"input 0 has the wrong {wrong}" in readout.troubles[0].message


def test_transaction_numbers_pass_over_zero_when_they_wrap():
    line = Line({1: Instrument(input={0: 42})})

    async def poll():
        async with wired(line, (device(), [point(0)])) as (driver,):
            driver.link._framing.transaction = 0xFFFD
            return [outcome(await driver.read()) for _ in range(2)]

    assert run_at_once(poll()) == [[42], [42]]
    assert [frame[:2].hex() for frame in line.frames] == ["fffe", "0001"]
