import re
import tomllib

from aiskv.i18n.catalogue import entries
from tests.plant.texts import TEMPLATE, edited


def test_the_file_that_init_writes_passes_check_without_a_warning(aiskv, tmp_path):
    assert aiskv("init")[0] == 0
    code, out, err = aiskv("check")
    assert (code, err) == (0, "")
    assert "plant.toml is valid: site north, sources: 1, devices: 2." in out
    (inputs,) = (line.removeprefix("boiler SO2: mass from ") for line in out.splitlines() if "boiler SO2" in line)
    assert set(inputs.split(", ")) == {"SO2", "velocity", "temperature", "pressure", "H2O"}
    assert [path.name for path in tmp_path.iterdir()] == ["plant.toml"]


def test_init_makes_the_folder_and_prints_a_command_that_works(aiskv):
    code, out, _ = aiskv("init", "plants/north")
    assert code == 0
    assert aiskv(*out.splitlines()[0].split("then: aiskv ")[1].split())[0] == 0


def test_init_in_russian_translates_every_comment_and_changes_no_key(aiskv, tmp_path, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    assert aiskv("init")[0] == 0
    written = (tmp_path / "plant.toml").read_text("utf-8")
    assert tomllib.loads(written) == tomllib.loads(TEMPLATE)
    for line in written.splitlines():
        comment = line.rpartition("# ")[2] if "# " in line else ""
        assert re.search(r"^$|[а-я]|^\[|^[\w.]+ = ", comment), line
    assert [english for english in entries("template") if f"# {english}\n" not in TEMPLATE] == []
    code, out, err = aiskv("check")
    assert (code, err) == (0, "") and "Файл plant.toml в порядке" in out


def test_a_syntax_error_is_told_in_russian(aiskv, tmp_path, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    (tmp_path / "plant.toml").write_text("[site]\n[site]\n")
    code, _, err = aiskv("check")
    assert code == 2 and "ошибка синтаксиса TOML: таблица ('site',) объявлена дважды (строка 2, позиция 6)." in err


def test_init_never_overwrites(aiskv, tmp_path):
    (tmp_path / "plant.toml").write_text("mine")
    for arguments, said in (((), "exists, and is left as it is"), (("plant.toml",), "cannot be written")):
        code, _, err = aiskv("init", *arguments)
        assert code == 2 and said in err
    assert (tmp_path / "plant.toml").read_text() == "mine"


def test_check_lists_every_mistake_on_standard_error_and_exits_with_2(aiskv, tmp_path):
    text = edited('unit = "kPa"', 'unit = "MPa"').replace("channels.SO2]", "channels.Hg]")
    (tmp_path / "plant.toml").write_text(text, "utf-8")
    code, out, err = aiskv("check")
    assert (code, out, len(err.splitlines())) == (2, "", 2)
    assert 'pressure.unit is "MPa"' in err and "[substances.Hg]" in err


def test_a_warning_does_not_fail_the_check(aiskv, tmp_path):
    (tmp_path / "plant.toml").write_text(edited("channels.NOx]", "channels.NO]"), "utf-8")
    code, out, err = aiskv("check")
    assert code == 0 and "is valid" in out and "NO2 counts as zero" in err


def test_check_without_a_file_points_to_init(aiskv):
    code, _, err = aiskv("check")
    assert code == 2 and "aiskv init" in err
