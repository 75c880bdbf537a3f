"""Which keys of the plant file the browser may see and set, judged on the parsed file before and after an edit.

It fails closed. A key that takes free text and is not listed here is neither shown nor set. Beside a login, a key of
any kind is set only if it is listed as open, so that no new switch can weaken a secret's protection.
"""

from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

from aiskv.editing.schema import ROOT, Node, leaf, models
from aiskv.editing.values import same, value_at
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.plant.periods import Table
from aiskv.plant.section import KeyPath, Problem

Access: TypeAlias = Literal["open", "unless_login", "named_port", "shown", "hidden"]

_LISTED: dict[Access, dict[str, str]] = {
    "open": {
        "Site": "name timezone",
        "Substance": "name code",
        "Source": "name",
        "Measure": "source substance measure",
        "Sharing": "channels",
        "Channel": "unit conditions column status_column",
        "Earlier": "reason unset",
        "FileLayout": "encoding sheet where tag_column value_column time_column date_column timezone status_column "
        "status_beside",
        "StatusWords": "good calibration maintenance fault invalid stopped",
        "ModbusRead": "device register",
        "ModbusPlace": "register",
        "RangeRegister": "register",
        "UnitRegister": "register units",
        "OpcUaRead": "device node",
        "OpcUaDevice": "timeout period stale_after settling status heartbeat connect_timeout max_nodes_per_read "
        "accept_uncertain check_state",
        "Email": "from to",
        "Fee": "best_techniques",
        "FeeYear": "best_techniques",
        "Backup": "every keep overdue_after",
        "Registry": "onv timeout batch unit unit_word codes states send_substituted sources",
        "RegistrySource": "uuid pniv seal",
        "Sensor": "uuid parameters",
        "StateWords": "ok error maintenance running stopped unknown seal_intact seal_open seal_unknown",
    },
    # Where a secret would be sent.
    "unless_login": {"ModbusDevice": "host", "OpcUaDevice": "url server_fingerprint", "Email": "host"},
    "named_port": {"ModbusDevice": "serial_port"},
    "shown": {
        "Site": "id",
        "ModbusDevice": "listen peers",
        "Server": "listen clients",
        "ModbusServer": "listen clients",
        "Registry": "device_id",
    },
    # Commands and web addresses too can hold a secret. A table here is hidden whole, and so is every `Secret`.
    "hidden": {
        "Plant": "api storage proof calculated inventory",
        "Alarms": "webhook",
        "Email": "ca_file user",
        "Backup": "folder",
        "OpcUaDevice": "server_certificate certificate private_key user user_certificate user_private_key",
        "Registry": "url serial sign ca_file proxy proxy_user",
    },
}
CLASSIFIED: dict[tuple[str, str], Access] = {
    (model, name): access for access, own in _LISTED.items() for model, names in own.items() for name in names.split()
}
# What these hide is a whole subject, and no login of theirs.
_WITHOUT_LOGIN = ("Plant", "Alarms")


class ProtectedKeyError(InputError):
    """An edit would set what only someone at the server may."""

    def __init__(self, problems: list[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(join("\n", [message("editing.protected"), *map(str, problems[:20])]))


def access_of(model: str, name: str) -> Access:
    node = models()[model].get(name)
    if node is None or "SecretSource" in leaf(node).models:
        return "hidden"
    return CLASSIFIED.get((model, name), "hidden" if is_free_text(node) else "unless_login")


def is_free_text(node: Node) -> bool:
    return leaf(node).kind in ("text", "any")


def _keys(node: Node, table: Table) -> Iterator[tuple[str, Node | None, Access]]:
    for name in table:
        if node.kind == "map":
            yield name, node.item, "unless_login"
        elif node.past_of and name == "substances":
            yield name, node.inner(name), "unless_login"
        else:
            owner = node.owner(name, table)
            yield name, models()[owner].get(name), access_of(owner, name)


def _is_table(node: Node | None, value: Any) -> bool:
    return node is not None and node.kind in ("table", "map") and isinstance(value, dict)


def _item(node: Node | None, value: Any) -> Node | None:
    """A list's one table may be written without the brackets."""
    return node.item if node and node.kind == "list" and isinstance(value, dict) else node


def visible(value: Any, node: Node | None = ROOT) -> Any:
    """The values without the hidden keys."""
    node = _item(node, value)
    if node and _is_table(node, value):
        return {name: visible(value[name], inner) for name, inner, access in _keys(node, value) if access != "hidden"}
    return [visible(item, node and node.item) for item in value] if isinstance(value, list) else value


def protected(value: Any, node: Node | None = ROOT, key: KeyPath = (), login: bool = False) -> dict[KeyPath, Access]:
    """Each key that is given and cannot be set freely."""
    node, found = _item(node, value), dict[KeyPath, Access]()
    if node and _is_table(node, value):
        keys = list(_keys(node, value))
        login = login or has_login(node, value)
        for name, inner, access in keys:
            is_table = inner is not None and leaf(inner).kind == "table"
            if access == "open" or (access == "unless_login" and (is_table or not login)):
                found |= protected(value[name], inner, (*key, name), login and access != "open")
            else:
                found[(*key, name)] = "unless_login" if login and access == "named_port" else access
    elif isinstance(value, list):
        for place, item in enumerate(value):
            found |= protected(item, node and node.item, (*key, place), login)
    return found


def has_login(node: Node, table: Table) -> bool:
    if node.kind != "table" or node.model(table) in _WITHOUT_LOGIN:
        return False
    return any(access == "hidden" and inner for _, inner, access in _keys(node, table))


def violations(before: Table, after: Table) -> list[Problem]:
    """The protected keys that differ. A whole device may be taken out with its own."""
    was, now = protected(_differing(before, after)), protected(_differing(after, before))
    found = []
    for key, access in (was | now).items():
        old, new = value_at(before, key), value_at(after, key)
        if same(old, new) or (key[0] == "devices" and value_at(after, key[:2]) is None):
            continue
        if access != "named_port" or (new is not None and new not in _ports(before)):
            found.append(Problem(key, message(f"editing.refused.{access}")))
    return found


def _differing(one: Table, other: Table) -> Table:
    """Without the sources and devices that are the same in both, as a large site has thousands."""
    many = (name for name in ("sources", "devices") if isinstance(one.get(name), dict))
    return one | {n: {k: v for k, v in one[n].items() if not same(v, value_at(other, (n, k)))} for n in many}


def _ports(data: Table) -> list[Any]:
    return [value_at(data, key) for key, access in protected(data).items() if access == "named_port"]


def guard(before: Table, after: Table) -> None:
    if problems := violations(before, after):
        raise ProtectedKeyError(problems)
