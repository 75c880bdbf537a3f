"""A text in both of the product's languages."""

from typing import Literal, Self, TypeAlias

Language: TypeAlias = Literal["en", "ru"]


class Text(str):
    """The English text, which carries its Russian and the id of its message. `aiskv.i18n.message` makes one.

    Logs, JSON and comparisons see the English. Adding, joining or slicing gives a plain string with no Russian,
    so put texts together with `message` or `join`.
    """

    ru: str
    code: str | None

    def __new__(cls, en: str, ru: str, code: str | None = None) -> Self:
        text = super().__new__(cls, en)
        text.ru, text.code = ru, code
        return text

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, str | None]]:
        return type(self), (self.en, self.ru, self.code)

    def __str__(self) -> Self:
        # So `str(error)` keeps the Russian of an error's message.
        return self

    @property
    def en(self) -> str:
        return super().__str__()

    def said(self, language: Language) -> str:
        return self.ru if language == "ru" else self.en


def in_language(text: str, language: Language) -> str:
    """One language of a text. A plain string, such as a user's own words, is the same in both."""
    return text.said(language) if isinstance(text, Text) else text
