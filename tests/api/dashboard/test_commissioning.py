"""A plant that is set up and run from the browser alone, in Russian."""

import re

import pytest
from playwright.sync_api import expect

from aiskv.api.backend import Backend
from aiskv.cli.app import main
from tests.api.dashboard.axe import needs_axe, serious_findings
from tests.commissioning.rig import bench_in_thread, register
from tests.plants import T0

pytestmark = needs_axe


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def choose(scope, **labels):
    """Chooses the options with these labels in the selects with these names."""
    for name, label in labels.items():
        scope.locator(f"select[name={name}]").select_option(label=label)


def add_channel(page, value=None, **answers):
    choose(page.get_by_role("dialog"), **answers)
    if value:
        page.get_by_label("Значение", exact=True).fill(value)
    press(page, "Добавить канал")


def connect_analyser(page, port):
    choose(page, instrument="Modbus TCP")
    page.get_by_label("IP-адрес или имя").fill("127.0.0.1")
    page.get_by_label("Порт").fill(str(port))
    page.get_by_label("Тайм-аут запроса").fill("10 с")
    press(page, "Проверить связь")


def save(page, reason, changed_at=None):
    press(page, "Сохранить…")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Основание").fill(reason)
    if changed_at:
        dialog.get_by_label("Изменение на объекте").check()
        dialog.get_by_label("Когда").fill(changed_at)
    press(dialog, "Показать изменение")
    expect(dialog.locator(".preview > *, .trouble > *").first).to_be_visible()
    assert dialog.locator(".trouble").inner_text() == ""
    press(dialog, "Сохранить")
    expect(dialog).to_have_count(0)


def test_from_an_empty_plant_to_a_report_across_a_replaced_analyser(visit, site, tmp_path):
    site.path.unlink()
    with pytest.raises(SystemExit):
        main(["init", str(tmp_path), "--empty"])
    # Twenty polls an interval, in place of 1200.
    site.edit(site.path.read_text(encoding="utf-8").replace('"plant"', '"north"') + '\n[method]\nstep = "1min"\n')
    with bench_in_thread() as bench:
        old = bench.modbus([register(0, 2000.0), register(2, 1, "uint16")])
        new = bench.modbus([register(4, 350.0, order="CDAB")])
        meter = bench.opcua({"nsu=urn:plant;s=Расход": 360_000.0})
        daemon = bench.daemon(site, T0 - 1000)
        backend = Backend(site.archive, site.clock, site.plant_file, daemon)
        page = visit(backend, "settings", role="engineer", language="ru")

        page.get_by_role("link", name="Добавить прибор…").click()
        page.get_by_label("Название источника").fill("Котёл")
        page.get_by_label("Идентификатор источника").fill("boiler")
        connect_analyser(page, old.port)
        press(page, "2000: input 0 float32 ABCD")
        choose(page, channel="SO₂", unit="мг/м³")
        assert serious_findings(page, "dialog") == []
        add_channel(page, gas="Сухой газ", conditions="Нормальные: 0 °C, 101,325 кПа")
        expect(page.locator("main")).to_contain_text("Для расчёта массы нужен расход или скорость газа")
        press(page, "1: input 2 uint16")
        press(page, "Как состояние прибора")
        page.get_by_label("Измерение").fill("1")
        press(page, "Добавить состояние")
        expect(page.get_by_role("button", name="Убрать состояние")).to_be_visible()
        assert serious_findings(page, "main") == []

        press(page, "Ещё один прибор")
        choose(page, instrument="OPC UA")
        page.get_by_label("Адрес сервера").fill(meter.url)
        page.get_by_label("Тайм-аут запроса").fill("10 с")
        press(page, "Проверить связь")
        page.locator("summary", has_text="plc").click()
        page.get_by_role("button", name=re.compile(r"^Расход 360\s000")).click()
        add_channel(page, channel="Расход", unit="м³/ч", gas="Влажный газ", conditions="Нормальные: 0 °C, 101,325 кПа")
        expect(page.locator("main")).to_contain_text("нужен ещё канал «Влажность»")
        expect(page.get_by_role("button", name="Сохранить…")).to_be_disabled()
        press(page, "Задать константу")
        add_channel(page, "10", unit="%")
        # 100 m³/s of gas with 10 % of water is 90 m³/s dry, at 2 g/m³.
        expect(page.locator(".rates strong")).to_have_text("180,000")
        assert serious_findings(page, "main") == [] and site.plant_file.text == site.path.read_text(encoding="utf-8")
        save(page, "Ввод в эксплуатацию", "02.03.2026 00:00")

        page.get_by_role("link", name="Нормативы и другие настройки источника").click()
        page.get_by_label("Вещество или код").fill("SO2")
        page.keyboard.press("Enter")
        with page.expect_request(
            lambda request: request.url.endswith("check") and "150" in str(request.post_data_json["edits"])
        ):
            page.locator("[name^='sources.boiler.limits.SO2'][name$=g_s]").first.fill("150")
        save(page, "Разрешение на выбросы", "02.03.2026 00:00")
        bench.wait(3661)
        page.get_by_role("link", name="Тревоги и события").click()
        # 30 g/s too much, for an hour.
        expect(page.get_by_role("row", name="00:00:00 Превышение")).to_contain_text("Сверх норматива: 108 кг")

        page.evaluate("location.hash = '#/add-instrument?source=boiler'")
        connect_analyser(page, new.port)
        press(page, "350: input 4 float32 CDAB")
        add_channel(page, channel="SO₂", unit="ppm", gas="Сухой газ")
        # 350 ppm × 64.064 g/mol / 22.414 l/mol is 1000.375 mg/m³.
        expect(page.locator(".rates strong")).to_have_text("90,034")
        save(page, "Замена газоанализатора", "02.03.2026 01:20")
        bench.wait(3600)

        page.get_by_role("link", name="Отчёты").click()
        choose(page, kind="Сутки")
        with page.expect_download() as download:
            press(page, "CSV")
    # The old analyser counts until 01:20: 180 g/s × 4800 s + 90.034 g/s × 2400 s is 1.080 t.
    report = download.value.path().read_text(encoding="utf-8-sig")
    assert "Котёл (boiler);0330 Серы диоксид (SO₂);1,080;1,080;0,000;2,000;2,000;0,000;" in report
    assert "02.03.2026 00:00;02.03.2026 01:20;1,333;г/с;150,000;180,000;0,144" in report
    site.edit(site.path.read_text(encoding="utf-8"))
    assert list(site.plant_file.plant.devices) == ["device2", "device3"] and site.findings() == []


def test_a_file_that_is_not_understood_is_mapped_to_a_new_source_and_imported(visit, site, tmp_path):
    rows = ["Выгрузка за сутки", "Момент;Кан.1;Скорость, м/с", "02.03.2026 00:00;100,5;10", "02.03.2026 00:20;299,5;10"]
    (path := tmp_path / "kiln.csv").write_text("\n".join(rows), encoding="cp1251")
    page = visit(Backend(site.archive, site.clock, site.plant_file), "import", role="engineer", language="ru")
    page.get_by_label("Файл").first.set_input_files(path)
    press(page, "Указать столбцы…")
    choose(page, target="Новый источник")
    page.get_by_label("Идентификатор источника").fill("kiln")
    page.get_by_label("Столбец 1: Момент").select_option(label="Время или дата и время")
    page.get_by_label("Столбец 2: Кан.1").select_option(label="Канал…")
    add_channel(page, channel="CO", unit="мг/м³", gas="Влажный газ", conditions="Рабочие, как в газоходе")
    press(page, "Это Скорость?")
    add_channel(page)
    press(page, "Задать сечение")
    choose(page, key="Площадь, м²")
    page.get_by_label("Значение", exact=True).fill("10")
    press(page, "Применить")
    press(page, "Проверить на файле")
    # (100.5 + 299.5) mg/m³ × 10 m/s × 10 m² × 1200 s.
    expect(page.locator(".rates strong")).to_have_text("0,048")
    assert serious_findings(page, "main") == []
    save(page, "Архив регистратора", "02.03.2026 00:00")
    press(page, "Загрузить файл")
    expect(page.get_by_text("Файл загружен")).to_be_visible()
    kiln = site.edit(site.path.read_text(encoding="utf-8")).plant_file.source("kiln")
    assert (kiln.file.time_column, kiln.channels["CO"].column) == ("Момент", "Кан.1")
    assert site.total("kiln", "CO").total_t == pytest.approx(0.048)
