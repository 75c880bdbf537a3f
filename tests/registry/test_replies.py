import pytest

from aiskv.registry.outbox import Upload
from aiskv.registry.replies import parse_reply, problem_ru
from tests.support import ms

ALREADY = "Значение уже зафиксировано"


@pytest.mark.parametrize(
    ("status", "body", "verdict", "may_be_recorded"),
    [
        (200, '{"code":200,"errors":[]}', "recorded", False),
        (201, '{"code":"200"}', "recorded", False),
        (200, f'{{"code":400,"errors":["{ALREADY}"]}}', "already_recorded", False),
        (500, f'{{"errors":{{"a":["{ALREADY}"]}}}}', "already_recorded", False),
        (200, f'{{"code":400,"errors":["{ALREADY}","нет датчика"]}}', "refused", False),
        (422, '{"code":422,"errors":"\\ud800\\u0000"}', "refused", False),
        (200, '{"code":200,"errors":["нет датчика"]}', "refused", True),
        (413, "<html>", "refused", False),
        (400, "<html>", "failed", False),
        (200, '{"code":401,"errors":["serial"]}', "failed", False),
        (302, "", "failed", False),
        (429, '{"code":429}', "failed", False),
        (500, '{"code":200}', "failed", True),
        (200, "{}", "failed", True),
        pytest.param(200, "[" * 100_000, "failed", True, id="nested"),
    ],
)
def test_only_the_registrys_own_200_is_a_success(status, body, verdict, may_be_recorded):
    reply = parse_reply(status, body.encode(), None, 0)
    assert (reply.verdict, reply.may_be_recorded) == (verdict, may_be_recorded)
    assert verdict == "recorded" or (reply.problem.isprintable() and len(reply.problem) < 500)


@pytest.mark.parametrize(
    ("header", "wait_s"),
    [("90", 90), ("Mon, 02 Mar 2026 00:10:00 GMT", 600), ("Sun, 01 Mar 2026 00:00:00 GMT", 0), ("9" * 30, 86400)],
)
def test_retry_after_is_seconds_or_a_date_and_at_most_a_day(header, wait_s):
    assert parse_reply(503, b"", header, ms("2026-03-02T00:00Z")).retry_after_ms == wait_s * 1000
    assert parse_reply(503, b"", "soon", 0).retry_after_ms is None


@pytest.mark.parametrize(
    ("signature", "status", "stored", "russian"),
    [
        ("c2ln", 500, "The registry answered 500: no reason is given.", "Госреестр ответил 500: причина не указана."),
        ("c2ln", 200, "The registry's reply is longer than 256 kB.", "Госреестр ответил 200, но разобрать"),
        ("c2ln", None, "The registry did not answer within 30s.", "Ответ госреестра не получен."),
        (None, None, "The signer gave no CMS signature.", "Не удалось подписать сообщение."),
    ],
)
def test_a_problem_that_is_stored_in_english_is_shown_in_russian(signature, status, stored, russian):
    upload = Upload(1, 0, "host", "boiler", 0, 1, 1, b"{}", signature, "failed", stored, status, b"")
    assert problem_ru(upload).startswith(russian)
