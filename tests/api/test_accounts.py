"""An engineer manages accounts and tokens through the API."""

import pytest
from fastapi.testclient import TestClient

from aiskv.accounts.models import Role
from tests.logins import PASSWORD, bearer, client_of, managing
from tests.plants import DAY

OWN = {"own_password": PASSWORD}


def logged_in(client, name, password=PASSWORD):
    other = TestClient(client.app, f"{client.base_url}")
    assert other.post("/api/v1/login", json={"name": name, "password": password}).status_code == 200
    return other


def who(client, token=None):
    found = client.get("/api/v1/login", headers=token and {"Authorization": f"Bearer {token}"}).json()
    return found["name"], found["role"]


@pytest.fixture
def anna(site, quick_hashes):
    managing(site).add("anna", Role.ENGINEER, PASSWORD)
    with client_of(site) as client:
        yield logged_in(client, "anna")


def post(client, path, status=200, **body):
    answer = client.post(f"/api/v1/{path}", json=body)
    assert answer.status_code == status, answer.text
    return answer.json() if answer.content else None


def test_an_account_s_life_ends_its_sessions_and_is_logged_with_no_secret(anna, site):
    first = post(anna, "accounts", name="Борис", role="operator", **OWN)["password"]
    boris = logged_in(anna, "борис", first)
    post(anna, "accounts/Борис/role", 204, role="operator", **OWN)
    assert who(boris) == ("Борис", "operator")
    post(anna, "accounts/борис/role", 204, role="viewer", **OWN)
    ended, boris = boris, logged_in(anna, "Борис", first)
    assert (who(ended), who(boris)) == ((None, None), ("Борис", "viewer"))
    second = post(anna, "accounts/Борис/password", **OWN)["password"]
    post(boris, "login", 401, name="Борис", password=first)
    ended, boris = boris, logged_in(anna, "Борис", second)
    assert (who(ended), who(boris)) == ((None, None), ("Борис", "viewer"))
    token = post(anna, "accounts/Борис/tokens", **OWN)["token"]
    listed = anna.get("/api/v1/accounts").text + anna.get("/api/v1/tokens").text
    post(anna, "accounts/Борис/remove", 204)
    assert (who(boris), who(boris, token), who(anna)) == ((None, None), (None, None), ("anna", "engineer"))

    anna.app.state.backend.log_account_changes()
    events = [event for event in site.events() if event.account == "Борис"]
    kinds = ["account_added", "role_changed", "password_changed", "token_added", "account_removed"]
    assert [(event.kind, event.author) for event in events] == [(kind, "anna") for kind in kinds]
    shown = listed + "".join(event.model_dump_json() for event in events)
    assert "Борис" in listed and not any(word in shown for word in (first, second, token, "argon2", "digest"))


def test_a_token_has_its_role_and_its_days_and_can_be_revoked(anna, site):
    assert post(anna, "accounts", name="export", role="operator", has_password=False, **OWN) == {"password": None}
    post(anna, "accounts/export/tokens", 422, role="engineer", **OWN)
    made = post(anna, "accounts/export/tokens", label="nightly", role="viewer", days=2, **OWN)
    (row,) = anna.get("/api/v1/tokens").json()
    assert (row["id"], row["label"], row["expires"]) == (made["id"], "nightly", "2026-06-12T00:00:00+03:00")
    site.clock.step(2 * DAY)
    assert who(anna, made["token"]) == (None, None)
    site.clock.step(-2 * DAY)
    assert who(anna, made["token"]) == ("export", "viewer")
    post(anna, f"tokens/{made['id']}/revoke", 204)
    assert who(anna, made["token"]) == (None, None)
    post(anna, f"tokens/{made['id']}/revoke", 404)


def test_the_last_engineer_who_can_log_in_stays(anna, site):
    bearer(site, "engineer")
    for path, body in (("role", {"role": "operator", **OWN}), ("remove", {})):
        assert post(anna, f"accounts/anna/{path}", 422, **body)["code"] == "account_admin.last_engineer"
    assert post(anna, "accounts/ANNA/password", 422, **OWN)["code"] == "account_admin.own_password"
    assert who(anna) == ("anna", "engineer")
    post(anna, "accounts/engineer/password", **OWN)
    post(anna, "accounts/anna/remove", 204)
    assert who(anna) == (None, None)


def test_giving_access_needs_the_engineer_s_own_password_and_guesses_are_limited(anna, site):
    managing(site).add("boris", Role.VIEWER, PASSWORD)
    before, wrong = managing(site).accounts(), {"own_password": "not her password"}
    post(anna, "accounts", 403, name="vera", role="engineer", **wrong)
    post(anna, "accounts/boris/role", 403, role="engineer", **wrong)
    for path in ("password", "tokens", "tokens"):
        post(anna, f"accounts/boris/{path}", 403, **wrong)
    post(anna, "accounts/boris/tokens", 429, **OWN)
    assert managing(site).accounts() == before


def test_neither_a_token_nor_a_lower_role_reaches_any_of_these_routes(anna, site):
    managing(site).add("boris", Role.OPERATOR, PASSWORD)
    boris, token = logged_in(anna, "boris"), post(anna, "accounts/anna/tokens", **OWN)["token"]
    paths = anna.get("/openapi.json").json()["paths"]
    routes = [
        (how, path) for path in paths if path.startswith(("/api/v1/accounts", "/api/v1/tokens")) for how in paths[path]
    ]
    assert len(routes) == 8
    for how, path in routes:
        url = path.format(name="boris", token_id="1")
        assert boris.request(how, url, json=OWN).json()["code"] == "api.role_too_low"
        by_token = anna.request(how, url, json=OWN, headers={"Authorization": f"Bearer {token}"})
        assert (by_token.json()["code"], paths[path][how]["security"]) == (
            "account_admin.login_needed",
            [{"session": []}],
        )


def test_a_bad_or_taken_name_is_refused(anna):
    assert post(anna, "accounts", 422, name="a b", role="viewer", **OWN)["code"] == "accounts.bad_name"
    assert post(anna, "accounts", 422, name="Anna", role="viewer", **OWN)["code"] == "accounts.name_taken"
    post(anna, "accounts/nobody/remove", 404)
