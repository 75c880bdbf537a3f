"""Maps the node ids of a plant file to those of one session: a server may renumber its namespaces."""

from collections.abc import Sequence

from asyncua import ua

from aiskv.acquisition.driver import Trouble
from aiskv.calc.frames import Quality
from aiskv.i18n import message
from aiskv.plant.opcua import NodeName

MOST_URIS_SHOWN = 10
_SERVERS_OWN = 1


def node_id(identifier: object, index: int = 0) -> ua.NodeId:
    return ua.NodeId(identifier, index)  # type: ignore[arg-type]


class Namespaces:
    """The server's table of URIs, and what each index meant when it was first seen."""

    def __init__(self) -> None:
        self.uris: list[str] = []
        self._first: dict[int, str] = {}

    def update(self, uris: Sequence[str]) -> None:
        self.uris = list(uris)
        self._first = dict(enumerate(uris)) | self._first

    def resolve(self, name: NodeName) -> ua.NodeId | Trouble:
        namespace, identifier = name
        if isinstance(namespace, str):
            if namespace in self.uris:
                return node_id(identifier, self.uris.index(namespace))
            known = ", ".join(self.uris[1:][-MOST_URIS_SHOWN:]) or message("opcua.no_namespaces")
            return Trouble(Quality.INVALID, message("opcua.no_namespace", namespace=namespace, known=known))
        # The same id in another namespace may be another instrument, with a number just as plausible.
        if _SERVERS_OWN < namespace < len(self.uris) and self.uris[namespace] != self._first[namespace]:
            meant = NodeName(self._first[namespace], identifier)
            return Trouble(Quality.INVALID, message("opcua.renumbered", node=str(name), meant=str(meant)))
        return node_id(identifier, namespace)

    def name_of(self, node: ua.NodeId) -> NodeName:
        """By URI, which holds across restarts. Namespace 0 is the standard's own, and never moves."""
        index = node.NamespaceIndex
        uri = getattr(node, "NamespaceUri", None) or (0 < index < len(self.uris) and self.uris[index])
        return NodeName(uri or index, node.Identifier)
