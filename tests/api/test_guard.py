"""Every route of the application, for every kind of caller. The routes are found, so new ones are included."""

import re

import pytest
from fastapi import APIRouter, FastAPI, WebSocket
from fastapi.responses import PlainTextResponse
from fastapi.routing import iter_route_contexts
from starlette.websockets import WebSocketDisconnect

from aiskv.api import login
from aiskv.api.guard import BODY_BYTES
from aiskv.plant.features.api import Api
from tests.logins import bearer, client_of, managing
from tests.plants import T0, steady

ROLES = ["viewer", "operator", "engineer"]
PUBLIC = {("GET", "/"), ("GET", "/healthz"), ("GET", "/api/v1/login"), ("POST", "/api/v1/login")}
NOT_FOR_TOKENS = "/api/v1/accounts", "/api/v1/tokens"
READ_BY_ENGINEERS = *NOT_FOR_TOKENS, "/api/v1/settings", "/api/v1/commissioning"
LEAST_ROLE = {
    "/api/v1/logout": "viewer",
    "/api/v1/password": "viewer",
    "/api/v1/marks": "operator",
    "/api/v1/marks/{mark_id}/withdraw": "engineer",
    "/api/v1/alarms/{alarm}/acknowledge": "operator",
    "/api/v1/sources/{source}/qa/{channel}/checks": "operator",
    "/api/v1/sources/{source}/qa/{channel}/adjustments": "engineer",
    "/api/v1/qa/checks/{check}/withdraw": "engineer",
    "/api/v1/locks": "engineer",
    "/api/v1/recalc": "engineer",
    "/api/v1/sources/{source}/import": "engineer",
}


def walk(client, **options):
    """Yields each method and path that needs an account, with the answer to a request."""
    routes = {(m, r.path_format) for r in iter_route_contexts(client.app.routes) for m in r.methods or ()}
    assert routes >= PUBLIC | {("GET", "/metrics"), ("GET", "/openapi.json"), *(("POST", p) for p in LEAST_ROLE)}
    for method, path in sorted(routes):
        if (method.replace("HEAD", "GET"), path) not in PUBLIC and not path.startswith("/static/"):
            url = re.sub(r"{\w+}", "1", path.replace("{source}", "boiler"))
            yield method, path, client.request(method, url, **options)


def reads(method, path):
    """Whether any account may ask for it."""
    return method in ("GET", "HEAD") and not path.startswith(READ_BY_ENGINEERS)


@pytest.mark.parametrize("role", ROLES)
def test_each_role_reads_everything_and_writes_what_is_its_own(site, apart, role):
    site.take(steady(T0, [10]))
    with client_of(site, role, apart=apart) as client:
        operations = client.get("/openapi.json").json()["paths"]
        for method, path, answer in walk(client):
            if reads(method, path):
                least = "viewer"
            else:
                least = operations[path][method.lower()]["x-role"]
                assert least == LEAST_ROLE.get(path, least), path
                assert least != "viewer" or path in LEAST_ROLE, f"{path} lets a viewer write, or names no role"
            if ROLES.index(role) >= ROLES.index(least) and not path.startswith(NOT_FOR_TOKENS):
                assert answer.status_code not in (401, 403, 500), (method, path, answer.text)
            else:
                assert answer.status_code == 403, (method, path)


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer aiskv_wrong"}, {"Authorization": "Bearer "}])
def test_with_accounts_nothing_but_the_public_routes_answers_a_stranger(site, headers):
    bearer(site, "engineer")
    with client_of(site) as client:
        for method, path, answer in walk(client, headers=headers):
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer"), (method, path)
        assert [client.get(path).status_code for path in ("/", "/healthz", "/api/v1/login")] == [200] * 3
        assert client.get("/no/such/page").status_code == 401


def test_with_no_accounts_everything_can_be_read_and_nothing_written(site):
    with client_of(site) as client:
        for method, path, answer in walk(client):
            if reads(method, path):
                assert answer.status_code not in (401, 403, 500), (path, answer.text)
            else:
                assert answer.status_code == 401 and "aiskv user add" in answer.text, path


def test_an_exposed_api_stays_shut_when_its_last_account_is_removed(site):
    with client_of(site, "viewer", settings=Api(hosts=("cems.example.org",))) as client:
        managing(site).remove("viewer")
        assert {answer.status_code for _, _, answer in walk(client)} == {401}
        assert client.get("/api/v1/login").json()["accounts"] is True


@pytest.mark.parametrize(
    "content", [b"", b"{}", b"null", b'{"format": 2, "accounts": [], "unlogged": []}', b"\0" * 99, b"[" * 9999]
)
def test_a_damaged_accounts_file_shuts_everyone_out_until_it_is_put_back(site, content):
    headers, path = bearer(site, "engineer"), site.plant_file.data_dir / "accounts.json"
    sound = path.read_bytes()
    path.write_bytes(content)
    with client_of(site) as client:
        assert {answer.status_code for _, _, answer in walk(client, headers=headers)} == {503}
        assert client.post("/api/v1/login", json={"name": "a", "password": "b"}).status_code == 503
        assert client.get("/healthz").status_code == 200
        path.write_bytes(sound)
        assert client.get("/api/v1/sources", headers=headers).status_code == 200


@pytest.mark.parametrize("fault", ["gone", "a folder", "a broken link"])
def test_an_accounts_file_that_cannot_be_read_does_not_open_the_api(site, fault):
    path = site.plant_file.data_dir / "accounts.json"
    with client_of(site, "viewer") as running, client_of(site) as started_later:
        assert running.get("/api/v1/sources").status_code == 200
        path.unlink()
        if fault != "gone":
            path.mkdir() if fault == "a folder" else path.symlink_to(path.with_name("elsewhere"))
            assert started_later.get("/api/v1/sources").status_code == 503
        assert running.get("/api/v1/sources").status_code == 503


def test_routes_that_say_nothing_of_roles_are_guarded_all_the_same(site, monkeypatch):
    monkeypatch.setattr(login, "router", listed := APIRouter())
    listed.post("/forgotten")(lambda: "written")

    def extend(app):
        async def talk(socket: WebSocket):
            await socket.accept()

        inner = FastAPI()
        inner.get("/x")(lambda: "read")
        inner.post("/x")(lambda: "written")
        app.mount("/inner", inner)
        app.get("/{anything}/secret")(lambda anything: "read")
        app.post("/forgotten")(lambda: "written")
        app.add_route("/plain", lambda request: PlainTextResponse("done"), ["GET", "DELETE"])
        app.websocket("/socket")(talk)

    engineer = bearer(site, "engineer")
    with client_of(site, extend=extend) as client:
        for path in ("/inner/x", "/plain", "/static/secret"):
            assert [client.get(path, headers=given).status_code for given in ({}, engineer)] == [401, 200], path
        assert client.post("/api/v1/forgotten", headers=engineer).status_code == 403
        for method, path in (("POST", "/forgotten"), ("DELETE", "/plain"), ("POST", "/inner/x")):
            assert client.request(method, path, headers=engineer).status_code == 404
        with pytest.raises(WebSocketDisconnect), client.websocket_connect("/socket", headers=engineer):
            pass


def test_a_refusal_comes_before_the_body_is_read(site):
    body = iter([b"never read"])
    with client_of(site, "operator") as client:
        assert client.post("/api/v1/sources/boiler/import", content=body).json()["code"] == "api.role_too_low"
    assert list(body) == [b"never read"]


@pytest.mark.parametrize(
    ("path", "code", "en", "ru"),
    [
        ("nothing", "http.404", "Not Found", "Запрошенное не найдено."),
        ("sources/x/intervals", "queries.no_source", 'There is no source "x".', "Источника «x» нет."),
        ("events?limit=0", "api.invalid_request", "limit: Input should be greater than or equal to 1.", "не меньше 1."),
        ("report?period=1&lang=x", "api.invalid_request", "lang: Input should be 'en' or 'ru'.", "'en' или 'ru'."),
        ("overview?search=" + "x" * 101, "api.invalid_request", "at most 100 characters.", "не длиннее 100 символов."),
    ],
)
def test_an_error_has_a_code_and_both_languages(site, path, code, en, ru):
    with client_of(site) as client:
        error = client.get(f"/api/v1/{path}").json()
    assert error["code"] == code and en in error["detail"] and ru in error["detail_ru"]


@pytest.mark.parametrize(
    ("host", "on_loopback", "exposed"),
    [
        ("localhost:8080", 200, 200),
        ("[::1]:8080", 200, 200),
        ("CEMS.example.org.:8443", 400, 200),
        ("192.0.2.7", 400, 200),
        ("other.example.org", 400, 400),
        ("127.0.0.1.example.org", 400, 400),
        ("localhost@example.org", 400, 400),
        ("", 400, 400),
    ],
)
def test_a_foreign_host_header_is_refused(site, host, on_loopback, exposed):
    for settings, status in ((Api(), on_loopback), (Api(hosts=("cems.example.org",)), exposed)):
        with client_of(site, "viewer", settings=settings) as client:
            assert client.get("/api/v1/version", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    ("headers", "read", "write"),
    [
        ({"Sec-Fetch-Site": "same-origin"}, 200, 200),
        ({"Origin": "http://127.0.0.1:8080"}, 200, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 200, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "cors"}, 403, 403),
        ({"Origin": "http://127.0.0.1:8081"}, 403, 403),
        ({"Origin": "https://example.org"}, 403, 403),
        ({"Origin": "null"}, 403, 403),
    ],
)
def test_another_sites_page_can_link_to_the_server_and_do_nothing_else(site, headers, read, write):
    with client_of(site, "viewer") as client:
        assert client.get("/api/v1/version", headers=headers).status_code == read
        assert client.post("/api/v1/logout", headers=headers).status_code == write
        assert (client.post("/api/v1/login", headers=headers).status_code == 403) == (write == 403)


def test_every_answer_has_the_strict_headers_and_a_failure_tells_nothing(site):
    with client_of(site, "viewer", extend=lambda app: app.get("/broken")(lambda: 1 / 0)) as client:
        client._transport.raise_server_exceptions = False
        answers = [client.get(path) for path in ("/", "/api/v1/sources", "/nothing", "/broken")]
        answers.append(client.get("/", headers={"Host": "example.org"}))
    assert [answer.status_code for answer in answers] == [200, 200, 404, 500, 400]
    assert "division" not in answers[3].text and answers[1].headers["Cache-Control"] == "no-store"
    for answer in answers:
        policy = answer.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert "Access-Control-Allow-Origin" not in answer.headers


def test_requests_beyond_the_limits_are_refused(site):
    json = {"Content-Type": "application/json"}
    with client_of(site) as client:
        for body in (b" " * (BODY_BYTES + 1), iter([b" " * BODY_BYTES, b" "])):
            answer = client.post("/api/v1/login", content=body, headers=json)
            assert (answer.status_code, answer.json()["detail"]) == (413, "The body is larger than 256 kB.")
        assert client.post("/api/v1/login", content=b"[" * 200_000, headers=json).status_code == 400
        assert client.post("/api/v1/login", content=rb'{"\ud800": 1}', headers=json).status_code == 422
        assert client.get("/api/v1/events?" + "kind=a&" * 2000).status_code == 414
        assert client.get("/api/v1/events?limit=5001").status_code == 422
