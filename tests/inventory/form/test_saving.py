"""What saving a workbook does to the files and to the record."""

from types import SimpleNamespace

import pytest
from pytest import approx

from aiskv.errors import AiskvError
from aiskv.inventory import history
from aiskv.inventory.form import file_edits
from aiskv.inventory.form.rows import EditedMeanwhileError
from aiskv.inventory.form.workbook_import import import_workbook
from aiskv.storage.archive import Archive
from tests.inventories import OWN_FILE, PUMP_HOUSE, declared, run
from tests.inventory.forms import CAUSE, cell, form, opened, own_text, saved, sources, take, with_inventory
from tests.logins import bearer, client_of
from tests.plants import Site, plant_text

ROOM = "Помещения с вентиляцией"
TEXT = "# Насосная\n" + PUMP_HOUSE.replace("2100", "2100  # по журналу") + declared("shop", CO=(1, None))


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """The workbook of TEXT with only its sheet of rooms, where 2100 hours have become 1000."""
    with Archive.empty() as archive:
        book = opened(form(with_inventory(Site(tmp_path_factory.mktemp("form"), archive), TEXT)), ROOM)
    cell(book[ROOM], 4, "Время работы, ч/год").value = 1000
    return saved(book)


def test_a_preview_changes_nothing_and_a_save_is_a_version_with_its_author(site, edited):
    history.lock_year(with_inventory(site, TEXT).record, 2025, CAUSE)
    found = take(site, edited, dry_run=True)
    assert [(one.subject, one.cell, one.before, one.after) for one in found.edits] == [
        ("pump-house", "H4", "2100", "1000")
    ]
    benzene = next(row for row in found.tonnes if row.code == "0602")
    assert (benzene.years, benzene.before_t, benzene.change_t) == ([2026], approx(0.00378), approx(-0.00198))
    assert "locked, and do not change: 2025" in found.warnings[0].message and own_text(site) == TEXT
    assert take(site, edited, seen=found.seen).version == 2 and own_text(site) == TEXT.replace("2100", "1000")
    assert [(row.author, row.reason) for row in history.version_rows(site.queries)][1] == ("ecologist", "a test")
    assert site.events("inventory_changed")[-1].model_dump()["author"] == "ecologist" and site.findings() == []


def test_another_s_edit_is_not_undone_unseen(site, edited, capsys):
    # An edit that the workbook does not touch is no obstacle.
    assert take(with_inventory(site, TEXT.replace("total_t = 1", "total_t = 2")), edited).saved
    assert sources(site)["shop"]["substances"]["CO"]["total_t"] == 2
    theirs = TEXT.replace("3000", "4000")
    found = take(with_inventory(site, theirs), edited)
    assert not found.saved and {one.after: one.overwrites for one in found.edits} == {"3000": True, "1000": False}
    with pytest.raises(EditedMeanwhileError):
        take(with_inventory(site, theirs.replace("0.03", "0.04")), edited, seen=found.seen)
    (path := site.path.parent / "form.xlsx").write_bytes(edited)
    command = "inventory", "import", str(path), "--reason", "new hours"
    code, out, errors = run(with_inventory(site, theirs), capsys, *command)
    assert code == 2 and "undoes a later edit" in out and "--overwrite" in errors and own_text(site) == theirs
    assert run(site, capsys, *command, "--overwrite")[0] == 0 and own_text(site) == TEXT.replace("2100", "1000")
    assert history.version_text(site.queries, 3) == theirs


def test_tables_in_the_plant_file_are_edited_there_in_its_own_encoding(site, edited):
    site.edit(plant_text(TEXT)).path.write_bytes(raw := plant_text(TEXT).replace("\n", "\r\n").encode("cp1251"))
    assert import_workbook(edited, CAUSE, site.record).saved
    assert (
        site.path.read_bytes() == raw.replace(b"2100", b"1000") and not (site.path.parent / "inventory.toml").exists()
    )


def test_a_file_that_is_not_named_is_left_alone_and_one_that_is_named_is_made(site, edited):
    (stray := site.path.parent / "inventory.toml").write_text("# a draft")
    assert take(site, edited).saved and stray.read_text() == "# a draft"
    assert site.plant_file.plant.inventory == {"file": "inventory-2.toml"}
    stray.unlink()
    assert take(site.edit(plant_text(OWN_FILE)), edited).saved and list(sources(site)) == ["pump-house"]


def test_a_broken_file_is_replaced_only_when_asked_and_is_kept(site, edited):
    with pytest.raises(AiskvError, match="workbook of an earlier version"):
        form(with_inventory(site, TEXT + "unknown = 1"))
    assert not take(with_inventory(site, "not toml"), edited).saved
    assert take(site, edited, overwrite=True).version == 2 and history.version_text(site.queries, 1) == "not toml"


def test_a_plant_file_that_cannot_be_written_leaves_no_trace(site, edited, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(file_edits, "replace_file", refuse)
    with pytest.raises(AiskvError, match=r"plant\.toml cannot be written"):
        take(site, edited)
    assert not (site.path.parent / "inventory.toml").exists() and history.version_rows(site.queries) == []


class Here:
    def run(self, work):
        return work()

    def close(self):
        pass


def test_the_routes(site, edited):
    root = "/api/v1/inventory"
    with client_of(with_inventory(site, TEXT), "engineer", apart=Here()) as client:

        def load(**given):
            return client.post(f"{root}/import", content=edited, params=given)

        assert client.post(f"{root}/import", content=edited, headers=bearer(site, "operator")).status_code == 403
        assert (load().status_code, load(reason="x", seen="other").status_code) == (422, 409)
        assert client.post(f"{root}/import", content=bytes(11 * 2**20)).status_code == 413
        assert load(reason="hours", seen=load(dry_run=True).json()["seen"]).json()["version"] == 2
        assert [row["author"] for row in client.get(f"{root}/versions").json()] == [None, "engineer"]
        locked = client.post(f"{root}/locks", json={"year": 2025, "version": 1, "reason": "as filed"}).json()
        assert sum(row["change_t"] for row in locked["tonnes"] if row["source"]) == approx(0.099)
        summary = client.get(f"{root}/summary", params={"year": 2025}).json()
        assert (summary["version"], summary["locked"]) == (1, True)


@pytest.mark.parametrize("waiting", ["", "# another's edit"])
def test_the_daemon_takes_up_a_plant_file_that_only_the_workbook_has_edited(site, edited, waiting):
    reloads, running = [], site.plant_file
    daemon = SimpleNamespace(plant_file=running, reload=reloads.append)
    with client_of(site.edit(plant_text(waiting)), "engineer", apart=Here(), daemon=daemon) as client:
        found = client.post("/api/v1/inventory/import", content=edited, params={"reason": "first"}).json()
    assert found["saved"] and (len(reloads), len(found["warnings"])) == ((0, 1) if waiting else (1, 0))
