"""The accounts page and a new plant's first pages, in Russian."""

from playwright.sync_api import expect

from aiskv.api.backend import Backend
from tests.logins import PASSWORD


def test_an_engineer_adds_a_colleague_and_a_token_and_sees_each_secret_once(visit, site):
    backend = Backend(site.archive, site.clock, site.plant_file)
    page = visit(backend, "accounts", role="engineer", language="ru", size=(390, 800), refusals=(403, 422))
    dialog = page.get_by_role("dialog")

    def confirm(password=PASSWORD):
        dialog.get_by_label("Ваш пароль").fill(password)
        dialog.locator("form button.primary").click()

    def secret():
        shown = dialog.locator("input[readonly]").input_value()
        dialog.get_by_role("button", name="Скопировано, закрыть").click()
        expect(dialog).to_have_count(0)
        return shown

    page.get_by_role("button", name="Удалить запись").click()
    dialog.get_by_role("button", name="Удалить запись").click()
    expect(dialog).to_contain_text("Не останется ни одного инженера")
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Добавить учётную запись").click()
    dialog.get_by_label("Имя").fill("Борис")
    dialog.get_by_role("combobox").select_option("operator")
    confirm("not her password")
    expect(dialog).to_contain_text("Ваш пароль введён неверно")
    confirm()
    assert backend.authenticator.log_in("Борис", password := secret(), "")[1].role == "operator"

    page.get_by_role("row").filter(has_text="Борис").get_by_role("button", name="Сменить роль").click()
    dialog.get_by_role("combobox").select_option("viewer")
    confirm()
    expect(page.get_by_role("row").filter(has_text="Борис")).to_contain_text("наблюдатель")

    page.get_by_role("button", name="Создать токен").click()
    dialog.get_by_label("Назначение").fill("<img src=x> выгрузка")
    dialog.get_by_label("Учётная запись").select_option("Борис")
    confirm()
    assert backend.authenticator.by_token(token := secret()).name == "Борис"
    expect(page.locator("main")).to_contain_text("<img src=x> выгрузка")
    assert password not in page.content() and token not in page.content()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.get_by_role("button", name="Отозвать токен").click()
    dialog.get_by_role("button", name="Отозвать токен").click()
    expect(page.locator("main")).to_contain_text("Токенов нет")
    assert backend.authenticator.by_token(token) is None


def test_a_plant_with_no_source_says_how_to_begin(visit, site):
    site.edit('[site]\nid = "north"\ntimezone = "Europe/Moscow"').archive.prepare()
    page = visit(Backend(site.archive, site.clock, site.plant_file), "overview", role="engineer", language="ru")
    for where in ("overview", "source"):
        page.evaluate("where => { location.hash = '#/' + where }", where)
        expect(page.locator("nav [aria-current]")).to_have_attribute("href", f"#/{where}")
        expect(page.get_by_role("link", name="Добавить первый прибор")).to_be_visible()
