"""`settings changed`: the entries that it writes, and the file that it keeps."""

import codecs
import sqlite3
from contextlib import closing, nullcontext
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from pytest import approx
from sqlalchemy import MetaData

import aiskv.storage
from aiskv.calc import Frames
from aiskv.errors import InputError
from aiskv.plant import load as load_file
from aiskv.plant.plant_file import load_edited
from aiskv.record import corrections
from aiskv.record.dating import date_edits
from aiskv.record.record import Cause
from aiskv.storage.archive import Archive
from aiskv.storage.database import parse_url, transaction
from tests.changes import DUCT, MG, PPM, at, changed, entry, load, plant, tonnes, unexplained
from tests.databases import BACK_ENDS, new_database, server_url
from tests.plants import CAUSE, DAY, HOUR, T0, Site


def duct(area, so2=MG, **more):
    return plant(f"area_m2 = {area}", SO2=so2, **DUCT, **more)


def areas(site, *days):
    return [site.plant_file.spec("boiler").at(at(day)).area_m2 for day in days]


def day(site, number):
    site.take(Frames.of([at(number)], DAY, {"SO2": 500, "velocity": 10}))


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (b"", "cp1251", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\r\n"),
    ],
)
def test_the_file_keeps_every_byte_that_it_had(site, mark, encoding, line_end):
    day(site.edit(duct(4.0)), 1)
    text = "# Котёл   № 1\n" + duct(2.0) + "# the end"
    site.path.write_bytes(was := mark + text.replace("\n", line_end).encode(encoding))
    site.path.chmod(0o640)
    reason = 'Новый "газоход", SO₂'
    date_edits(site.record.under(load_file(site.path)), at(2) + HOUR, Cause("settings", "tester", reason))
    now = site.path.read_bytes()
    assert now.startswith(was) and site.path.stat().st_mode & 0o777 == 0o640
    assert now[len(was) :].decode(encoding).split(line_end)[2:4] == [
        "[[sources.boiler.earlier]]",
        "before = 2026-03-02T01:00:00",
    ]
    (written,) = load_file(site.path).source("boiler").earlier
    assert (written.reason, written.values) == (reason, {"area_m2": 4.0})


def test_an_entry_goes_into_a_list_that_is_written_in_brackets(site):
    day(site.edit(duct(4.0)), 2)
    site.edit(plant("area_m2 = 2.0  # new", "earlier = [{ before = 2026-01-01, area_m2 = 5.0 }]", SO2=MG, **DUCT))
    changed(site, at(3))
    assert areas(site, -100, 2, 3) == [5, 4, 2] and "# new" in site.path.read_text()


@pytest.mark.parametrize("order", [(2, 3), (3, 2)])
def test_several_changes_are_explained_one_by_one_in_any_order(site, order):
    for number, area in ((1, 4.0), (2, 3.0), (3, 2.0)):
        day(site.edit(duct(area)), number)
    (warning,) = changed(site, at(order[0])).warnings
    assert "still differ" in warning
    assert changed(site, at(order[1])).warnings == []
    assert (areas(site, 1, 2, 3), len(site.events("settings_dated"))) == ([4, 3, 2], 2)


def test_an_older_entry_that_fits_only_with_the_new_one_is_no_obstacle(site):
    older = entry("2026-02-01", f"channels.SO2 = {MG.replace('dry', 'wet')}")
    day(site.edit(plant(SO2=MG, H2O=DUCT["H2O"], more=older)), 1)
    with pytest.raises(InputError, match=r"earlier\[1\].*needs moisture"):
        site.edit(plant(SO2=MG, more=older))
    date_edits(site.record.under(load_edited(site.path)), at(2), CAUSE)
    assert "H2O" in load_file(site.path).spec("boiler").at(at(1, 1)).channels


def test_one_edit_is_dated_and_another_is_recalculated(site):
    day(site.edit(duct(4.0, PPM)), 1)
    with pytest.raises(InputError, match='has the key "height"'):
        changed(site.edit(duct(2.0)), at(2), keys=["height"])
    changed(site, at(2), keys=["area_m2"])
    corrections.recalculate(site.record, "boiler", (at(1), at(2)), CAUSE)
    assert (tonnes(site), unexplained(site)) == (approx(1.728), [])


@pytest.mark.parametrize(
    ("made", "expected_t"), [(2, 1.728 + 3 * 0.864), (4, 3 * 1.728 + 0.864)], ids=["late", "early"]
)
def test_time_that_ran_under_the_wrong_file_is_named_and_then_recalculated(site, made, expected_t):
    for number, area in ((1, 4.0), (2, 4.0), (3, 2.0), (4, 2.0)):
        day(site.edit(duct(area)), number)
    (warning,) = changed(site, at(made)).warnings
    first = min(made, 3)
    assert f"--from 2026-03-0{first}T00:00:00+03:00 --to 2026-03-0{first + 1}T00:00:00+03:00" in warning
    corrections.recalculate(site.record, "boiler", (at(first), at(first + 1)), CAUSE)
    assert (tonnes(site), unexplained(site)) == (approx(expected_t), [])


def test_a_renamed_channel_keeps_its_code_though_its_declaration_is_gone(site):
    load(site.edit(plant(dust=MG, more='[substances.dust]\ncode = "2908"')), 1, 2, dust=360)
    changed(site.edit(plant(ash=MG, more='[substances.ash]\ncode = "2908"')), at(2))
    assert site.plant_file.spec("boiler").at(at(1)).codes == {"dust": "2908"}


@pytest.mark.parametrize(
    ("text", "at_ms", "expected"),
    [
        (duct(4.0), at(2), "agrees with the stored results"),
        (duct(2.0), at(1), "would explain no stored result"),
        (duct(2.0, more=entry("2026-03-02", "area_m2 = 3.0")), at(3), "would explain no stored result"),
        (duct(2.0), at(2) + 60_000, "boundary.*T00:00:00.*T01:00:00"),
        (duct(2.0), at(1, 12), "has not come yet"),
    ],
)
def test_a_refusal_leaves_the_file_alone(site, text, at_ms, expected):
    day(site.edit(duct(4.0)), 1)
    with pytest.raises(InputError, match=expected):
        changed(site.edit(text), at_ms)
    assert site.path.read_text() == text


@pytest.fixture(params=BACK_ENDS)
def unmade_site(request, tmp_path):
    """A site whose database has no tables yet. The shared ones keep those of today's format."""
    on_disk = nullcontext(f"sqlite:///{tmp_path}/data/archive.sqlite")
    database = on_disk if request.param == "sqlite" else new_database(server_url(request.param))
    with database as url, Archive(parse_url(url, Path(), "URL")) as archive:
        yield Site(tmp_path, archive)


def test_an_archive_of_the_first_format_is_given_entries_after_the_fact(unmade_site):
    site = unmade_site
    site.plant_file.data_dir.mkdir(exist_ok=True)
    with closing(sqlite3.connect(":memory:")) as dump, transaction(site.archive.engine, write=True) as connection:
        dump.executescript((Path(__file__).parents[1] / "storage/formats/0001.sql").read_text(encoding="utf-8"))
        dump.row_factory = sqlite3.Row
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(aiskv.storage.__file__).with_name("migrations")))
        command.upgrade(config, "0001")
        (tables := MetaData()).reflect(connection)
        for name, table in tables.tables.items():
            if name != "aiskv_format" and (rows := [dict(row) for row in dump.execute(f"SELECT * FROM {name}")]):
                connection.execute(table.insert(), rows)
        connection.commit()
        text = dump.execute("SELECT text FROM settings ORDER BY version DESC").fetchone()[0]
    head = site.edit(text.replace('"mg/m3"', '"g/m3"')).verify().head
    assert unexplained(site) == ["channels.SO2.unit"]
    changed(site, T0 + HOUR)
    site.take(Frames.of([T0 + HOUR], 1_200_000, {"SO2": 0.4, "running": 1}))
    corrections.recalculate(site.record, "boiler", (T0, T0 + DAY), CAUSE)
    assert (site.rates(), unexplained(site), site.findings(earlier=head)) == ([5, 20.001, 30, 40], [], [])
