import pytest

from aiskv.accounts.models import Role
from tests.logins import PASSWORD, client_of, managing
from tests.plants import DAY, HOUR

pytestmark = pytest.mark.usefixtures("quick_hashes")


@pytest.fixture
def client(site, quick_hashes):
    managing(site).add("Анна", Role.OPERATOR, PASSWORD)
    with client_of(site) as client:
        yield client


def log_in(client, name="Анна", password=PASSWORD, **more):
    return client.post("/api/v1/login", json={"name": name, "password": password, **more})


def is_in(client, **options):
    return {200: True, 401: False}[client.get("/api/v1/version", **options).status_code]


def test_a_login_lasts_until_the_logout_and_its_cookie_is_then_worthless(client):
    assert client.get("/api/v1/login").json() == {"accounts": True, "name": None, "role": None, "stays": False}
    cookie = log_in(client, "анна").headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and "Max-Age" not in cookie and "Secure" not in cookie
    assert client.get("/api/v1/login").json() == {"accounts": True, "name": "Анна", "role": "operator", "stays": False}
    assert is_in(client, headers={"Cookie": cookie.partition(";")[0]})
    client.post("/api/v1/logout")
    assert not client.cookies and not is_in(client, headers={"Cookie": cookie.partition(";")[0]})


def test_with_no_accounts_the_caller_is_told_so_and_no_password_works(site):
    with client_of(site) as client:
        assert client.get("/api/v1/login").json()["accounts"] is False
        assert log_in(client, "admin", "admin").status_code == 401


def test_a_wrong_name_a_wrong_password_and_an_account_without_one_get_the_same_answer(site, client):
    managing(site).add("robot", Role.VIEWER, None)
    answers = [log_in(client, "nobody"), log_in(client, password="wrong"), log_in(client, "robot", "")]
    assert {(answer.status_code, answer.text) for answer in answers} == {(401, answers[0].text)}
    assert not client.cookies


def test_after_five_wrong_passwords_even_the_right_one_waits_until_a_new_one_is_set(site, client):
    assert [log_in(client, password="wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    refused = log_in(client, "АННА ")
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "300")
    managing(site).set_password("Анна", "another long one")
    assert log_in(client, password="another long one").status_code == 200


def test_an_ordinary_login_lasts_a_shift(site, client):
    log_in(client)
    site.clock.step(12 * HOUR)
    assert is_in(client)
    site.clock.step(HOUR)
    assert not is_in(client)


def test_a_screen_stays_logged_in_over_restarts_for_as_long_as_it_is_used(site, client):
    assert f"Max-Age={90 * 86400}" in log_in(client, stay=True).headers["Set-Cookie"]
    for _ in range(3):
        site.clock.step(60 * DAY)
        with client_of(site) as restarted:
            restarted.cookies = client.cookies
            answer = restarted.get("/api/v1/version")
            assert answer.status_code == 200 and f"Max-Age={90 * 86400}" in answer.headers["Set-Cookie"]
            assert "Set-Cookie" not in restarted.get("/api/v1/version").headers
    site.clock.step(90 * DAY)
    assert not is_in(client)


def test_many_other_logins_do_not_push_out_the_screen(client):
    screen = log_in(client, stay=True).headers["Set-Cookie"].partition(";")[0]
    for _ in range(55):
        client.cookies.clear()
        log_in(client)
    assert is_in(client, headers={"Cookie": screen})


def test_changes_to_an_account_hold_at_once_for_its_sessions(site, client):
    accounts = managing(site)
    accounts.add("other", Role.VIEWER, None)
    log_in(client)
    accounts.set_role("Анна", Role.VIEWER)
    assert client.post("/api/v1/marks").status_code == 403
    accounts.set_password("Анна", PASSWORD)
    assert not is_in(client)
    log_in(client)
    accounts.remove("Анна")
    accounts.add("Анна", Role.ENGINEER, PASSWORD)
    assert not is_in(client)


def test_a_token_ends_when_it_is_revoked_or_expires_and_never_outranks_its_account(site, client):
    accounts = managing(site)
    (first_id, first), (_, second) = accounts.add_token("Анна", ""), accounts.add_token("Анна", "", days=2)
    first, second = ({"Authorization": f"Bearer {token}"} for token in (first, second))
    for role, expected in ((Role.ENGINEER, "operator"), (Role.VIEWER, "viewer")):
        accounts.set_role("Анна", role)
        assert client.get("/api/v1/login", headers=first).json()["role"] == expected
    accounts.revoke(first_id)
    assert (is_in(client, headers=first), is_in(client, headers=second)) == (False, True)
    site.clock.step(2 * DAY)
    assert not is_in(client, headers=second)


def test_people_change_their_own_password_and_that_is_logged(site, client):
    log_in(client)
    for old, new, status in (
        ("wrong", "a new long one", 403),
        (PASSWORD, "short", 422),
        (PASSWORD, "a new long one", 200),
    ):
        assert client.post("/api/v1/password", json={"old": old, "new": new}).status_code == status
    assert not is_in(client) and log_in(client, password="a new long one").status_code == 200
    client.app.state.backend.log_account_changes()
    assert [(event.author, event.account) for event in site.events("password_changed")] == [("Анна", "Анна")]


def test_logging_in_and_out_works_where_the_sessions_cannot_be_stored(site, client):
    (site.plant_file.data_dir / "accounts-sessions.json").mkdir()
    cookie = log_in(client).headers["Set-Cookie"].partition(";")[0]
    assert is_in(client)
    client.post("/api/v1/logout")
    assert not is_in(client, headers={"Cookie": cookie})


def test_no_secret_is_stored_or_logged_and_the_files_are_private(site, client, caplog):
    caplog.set_level("INFO", "aiskv")
    log_in(client, name=PASSWORD)
    log_in(client)
    secrets = [PASSWORD, *client.cookies.values(), managing(site).add_token("Анна", "")[1]]
    files = list(site.plant_file.data_dir.glob("accounts*"))
    assert [path.stat().st_mode & 0o777 for path in files] == [0o600] * 2
    written = caplog.text + "".join(path.read_text() for path in files)
    assert "Анна has logged in" in written and not [secret for secret in secrets if secret in written]
