import os
import unicodedata
from concurrent.futures import ThreadPoolExecutor

import argon2
import pytest

from aiskv.accounts import passwords
from aiskv.accounts.models import Role
from aiskv.accounts.private_file import UnusableFileError
from aiskv.accounts.store import AccountStore
from tests.logins import PASSWORD, managing
from tests.plants import Site, plant_text


def test_a_password_is_hashed_with_argon2id_however_its_letters_are_composed():
    hashed = passwords.hashed("новый пароль")
    assert hashed.startswith("$argon2id$v=19$m=65536,t=3,p=1$")
    assert argon2.PasswordHasher().verify(hashed, "новый пароль")
    assert passwords.matches(hashed, unicodedata.normalize("NFD", "новый пароль"))


def test_changes_made_at_once_are_all_kept(site):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: managing(site).add(f"user{n}", Role.VIEWER, None), range(8)))
    assert len(managing(site).accounts()) == 8


def test_a_write_that_fails_leaves_the_old_file(site, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    managing(site).add("anna", Role.VIEWER, None)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnusableFileError, match="No space"):
        managing(site).remove("anna")
    assert [row.name for row in managing(site).accounts()] == ["anna"]
    assert not [path for path in site.plant_file.data_dir.glob(".accounts.json.*") if path.suffix != ".lock"]


def test_the_file_belongs_to_its_folders_owner_even_if_root_makes_it(site):
    (folder := site.plant_file.data_dir).mkdir()
    owner = os.geteuid() or 4321
    os.chown(folder, owner, -1)
    managing(site).add("anna", Role.VIEWER, None)
    assert {path.stat().st_uid for path in folder.iterdir()} == {owner}


def test_an_event_is_logged_once_even_if_it_is_offered_again(stored_site, quick_hashes):
    site, path = stored_site, stored_site.plant_file.data_dir / "accounts.json"
    managing(site).add("anna", Role.OPERATOR, PASSWORD)
    before = path.read_bytes()
    for _ in range(2):
        path.write_bytes(before)
        managing(site).log_in_archive(site.archive, site.id)
    (event,) = site.events()
    assert (event.author, event.account, event.message_ru) == (
        "admin",
        "anna",
        "Создана учётная запись anna: оператор.",
    )
    assert "account_added" not in path.read_text() and site.findings() == []


def test_a_server_for_several_sites_logs_a_change_in_each(site, tmp_path):
    sites = [site, Site(tmp_path / "south", site.archive, plant_text(site="south"))]
    for each in sites:
        with each.record.transaction() as transaction:
            transaction.store_settings()
    central = AccountStore(tmp_path / "central.json", site.clock, "admin")
    central.add("anna", Role.VIEWER, None)
    central.log_in_archive(site.archive, None)
    assert [len(each.events("account_added")) for each in sites] == [1, 1]
