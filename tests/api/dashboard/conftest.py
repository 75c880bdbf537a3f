import re
import shutil
from contextlib import ExitStack
from functools import cache
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from aiskv.accounts.models import Role
from aiskv.api.app import make_app
from aiskv.api.backend import Backend
from aiskv.api.server import serving
from aiskv.clock import SystemClock
from aiskv.storage.archive import Archive
from tests.logins import PASSWORD, managing

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000
_SAME_IN_RUSSIAN = {
    "aiskv",
    "Eng",
    "English",
    "Enter",
    "Excel",
    "Modbus",
    "Prometheus",
    "json",
    "openapi",
    "ppm",
    "utf",
}
_TEST_DATA = {
    "admin",
    "anna",
    "boiler",
    "csv",
    "engineer",
    "kiln",
    "north",
    "operator",
    "south",
    "test",
    "tester",
    "viewer",
}
_TEXT = """() => {
    const copy = document.body.cloneNode(true);
    copy.querySelectorAll("code, script, noscript").forEach((code) => code.remove());
    copy.querySelectorAll("*").forEach((one) => one.append(` ${one.title ?? ""} ${one.ariaLabel ?? ""} `));
    return copy.textContent;
}"""


def english_words(page):
    """The English words of a page, apart from code, commands, time zones and the tests' own data."""
    text = re.sub(r"<img.*?>|`.*?`|\w+/\w+|aiskv( [a-z-]+)+", " ", page.evaluate(_TEXT))
    return set(re.findall(r"\b[A-Za-z][a-z]{2,}\b", text)) - _SAME_IN_RUSSIAN - _TEST_DATA


@cache
def _parameters():
    paths = make_app(Backend(Archive.empty(), SystemClock())).openapi()["paths"]
    return {
        (method.upper(), re.sub(r"{\w+}", "[^/]+", path)): {one["name"] for one in operation.get("parameters", [])}
        for path, methods in paths.items()
        for method, operation in methods.items()
    }


def _is_sound(request, url):
    """It goes to the test's own server, and has no parameter that its route would silently ignore."""
    if not request.url.startswith(f"{url}/api/"):
        return request.url.startswith((f"{url}/", "data:", "blob:"))
    parts = urlsplit(request.url)
    routes = (
        own for (how, path), own in _parameters().items() if how == request.method and re.fullmatch(path, parts.path)
    )
    return any(set(parse_qs(parts.query)) <= {"site", *own} for own in routes)


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while Playwright runs, it holds the thread's event loop."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=path, args=FLAGS))
        launched.close()


@pytest.fixture
def visit(browser, site, quick_hashes):
    """Opens a page of a back end, in a browser that is far from the site. Anything untoward fails the test.

    `refusals` are the statuses that the test means to provoke, which a browser logs as errors.
    """
    untoward, pages = [], []

    def visit(backend, where="", *, role=None, language="en", size=(1280, 800), refusals=()):
        url = exits.enter_context(serving(backend, "127.0.0.1", 0))
        viewport = dict(zip(("width", "height"), size, strict=True))
        context = browser.new_context(viewport=viewport, locale=language, timezone_id="America/Denver")
        exits.callback(context.close)
        context.set_default_timeout(PATIENCE_MS)
        context.clock.install()
        page = context.new_page()

        def logged(message):
            if message.type == "error" and not any(f"status of {status}" in message.text for status in refusals):
                untoward.append(f"{message.text} {message.location}")

        page.on("console", logged)
        page.on("pageerror", lambda error: untoward.append(error.stack))
        page.on("request", lambda sent: _is_sound(sent, url) or untoward.append(sent.url))
        if role:
            managing(site).add(role, Role(role), PASSWORD)
            assert context.request.post(f"{url}/api/v1/login", data={"name": role, "password": PASSWORD}).ok
        pages.append(page)
        page.goto(f"{url}/#/{where}")
        return page

    with ExitStack() as exits:
        yield visit
        untoward += [word for page in pages if page.locator("html[lang=ru]").count() for word in english_words(page)]
    assert untoward == []
