from types import SimpleNamespace

import pytest

from aiskv.accounts.login_throttle import LoginThrottle, TooManyAttemptsError


@pytest.fixture
def clock():
    return SimpleNamespace(at_ms=0)


@pytest.fixture
def attempts(clock):
    clock.monotonic_ms = lambda: clock.at_ms
    return LoginThrottle(clock)


def wait_s(attempts, name, address):
    try:
        attempts.begin(name, address)
    except TooManyAttemptsError as error:
        return error.wait_s
    return 0


def test_a_block_ends_five_minutes_after_the_first_failure_however_often_it_is_tried(attempts, clock):
    for clock.at_ms in range(0, 50_000, 10_000):
        assert wait_s(attempts, "anna", "a") == 0
    for clock.at_ms, expected in ((60_000, 240), (299_999, 1), (300_000, 0), (300_001, 10)):
        assert wait_s(attempts, "anna", "a") == expected


def test_one_address_cannot_try_many_names_nor_many_addresses_one_name(attempts):
    assert [wait_s(attempts, f"name {n}", "a") for n in range(21)] == [0] * 20 + [300]
    assert [wait_s(attempts, "anna", f"address {n}") for n in range(21)] == [0] * 20 + [300]
    assert wait_s(attempts, "boris", "b") == 0


def test_guesses_from_elsewhere_do_not_shut_out_the_control_room_and_its_login_does_not_help_them(attempts):
    attempts.succeed("anna", "control room")
    for n in range(30):
        wait_s(attempts, "anna", f"address {n}")
    assert wait_s(attempts, "anna", "control room") == 0
    attempts.succeed("anna", "control room")
    assert wait_s(attempts, "anna", "another") == 300
