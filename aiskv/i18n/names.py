"""Names the subject of an event or an alarm."""

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.i18n.catalogue import message
from aiskv.text import Text


def limit_unit(quantity: str) -> Text:
    """The unit of g_s, mg_m3 or t_year. Its English is plain ASCII, as in the stored events."""
    return message(f"common.unit.{quantity}")


def of_whom(source: str | None, substance: str) -> Text:
    """A substance of one source, or of the whole site."""
    named = substance in (NO2_TRANSFORMED, NO_TRANSFORMED, "dust")
    name = message(f"common.substance.{substance}") if named else substance
    return message("common.of_site" if source is None else "common.of_source", substance=name, source=source)
