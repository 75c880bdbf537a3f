"""The table of substances as rows, for looking a code or a name up."""

from aiskv.errors import NotFoundError
from aiskv.i18n import message
from aiskv.inventory.rows import Named, with_russian
from aiskv.substances import Group, State, candidates, find, table


class ListedRow(Named):
    state: State
    group: Group | None
    """Its group in 2-ТП (воздух); null if the return leaves it out."""
    fee_position: int | None
    model_labelled: list[str]
    """The fields that are our own reading."""
    other_names: list[str]


def listed_rows(name: str | None = None) -> list[ListedRow]:
    """The whole table, or what a code, a name or a part of a name may mean."""
    found = list(dict.fromkeys(filter(None, (find(name), *candidates(name))))) if name else table().values()
    if not found:
        raise NotFoundError(message("substances.none", name=(name or "")[:64]))
    return [
        ListedRow(
            **with_russian(title=known.title),
            substance=known.key,
            code=known.code,
            state=known.state,
            group=known.group,
            fee_position=known.position,
            model_labelled=["state", "group"] * known.own_group + ["fee_position"] * known.own_position,
            other_names=list(known.other_names),
        )
        for known in found
    ]
