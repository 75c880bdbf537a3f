"""Accounts, and clients that have one, for the tests of routes."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from aiskv.accounts.models import Role, accounts_path
from aiskv.accounts.store import AccountStore
from aiskv.api.app import make_app
from aiskv.api.backend import Backend

PASSWORD = "correct horse battery"


def managing(site):
    return AccountStore(accounts_path(site.plant_file), site.clock, "admin")


def bearer(site, role):
    """The header of an account that is named after its role. The account is added if it is not there."""
    accounts = managing(site)
    if role not in [row.name for row in accounts.accounts()]:
        accounts.add(role, Role(role), None)
    return {"Authorization": f"Bearer {accounts.add_token(role, 'a test')[1]}"}


@contextmanager
def client_of(site, role=None, *, url="http://127.0.0.1:8080", extend=lambda app: None, **parts):
    """A client of the site's API, in this process. `parts` are those of the Backend, such as its daemon."""
    backend = Backend(site.archive, site.clock, site.plant_file, **parts)
    extend(app := make_app(backend))
    try:
        with TestClient(app, url, headers=bearer(site, role) if role else None) as client:
            yield client
    finally:
        if "apart" not in parts:
            backend.apart.close()
