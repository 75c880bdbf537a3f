import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from starlette.exceptions import HTTPException

from aiskv.api import access, settings
from aiskv.api.backend import Backend
from aiskv.api.errors import refusal
from aiskv.errors import AiskvError


class ThisProcess:
    def run(self, work):
        return work()


class Editor:
    """The settings routes, as the pages call them. Edits are given by dotted key."""

    def __init__(self, client, site):
        self.client, self.site = client, site

    def get(self, path="", **parameters):
        answer = self.client.get(f"/api/v1/settings{path}", params=parameters)
        assert answer.is_success, answer.text
        return answer.json()

    def send(self, path, edits, **more):
        listed = edits
        if isinstance(edits, dict):
            keys = ([int(part) if part.isdigit() else part for part in key.split(".")] for key in edits)
            listed = [{"key": key, "value": value} for key, value in zip(keys, edits.values(), strict=True)]
        body = {"base": more.pop("base", None) or self.get()["base"], "edits": listed, **more}
        return self.client.post(f"/api/v1/settings{path}", json=body if path == "/check" else {"reason": "Why"} | body)

    def save(self, edits, **more):
        answer = self.send("", edits, **more)
        assert answer.is_success, answer.text
        return answer.json()

    def refusal(self, edits, **more):
        """The code of a refusal that has left the file and the record as they were."""
        before = self.site.path.read_bytes(), self.get("/versions")
        answer = self.send("", edits, **more)
        assert answer.is_error and (self.site.path.read_bytes(), self.get("/versions")) == before, answer.text
        return answer.json()["code"]


@pytest.fixture(scope="module")
def client():
    """These routes alone, as an engineer: the whole application is too slow to make for each test."""
    app = FastAPI(exception_handlers={AiskvError: refusal, HTTPException: refusal})
    app.include_router(settings.router, prefix="/api/v1")
    app.dependency_overrides[access._author] = lambda: "engineer"
    with TestClient(app) as shared:
        yield shared


@pytest.fixture
def editor(client, site):
    client.app.state.backend = Backend(site.archive, site.clock, site.plant_file, apart=ThisProcess())
    return Editor(client, site)
