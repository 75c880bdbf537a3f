"""The simulated address space: a folder for each device, and a variable for each signal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from aiskv.plant.opcua import NodeName, OpcUaRead
from aiskv.simulators.server import Signal

APPLICATION_URI = "urn:aiskv:simulator"
_STANDARD_URI = "http://opcfoundation.org/UA/"
_IDS, _ATTRIBUTES = ObjectIds, AttributeIds
_Parts = list[tuple[OpcUaRead, Callable[[], float]]]
"""The signals in one node: one, or an array's elements."""


def status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(StatusCodes, name))


def _id(identifier: Any, index: Any = 0) -> ua.NodeId:
    return ua.NodeId(identifier, index)


@dataclass
class Node:
    """A folder, or with a `value` a variable."""

    name: str
    value: Callable[[], ua.DataValue] | None = None
    children: list[ua.NodeId] = field(default_factory=list)

    @property
    def node_class(self) -> ua.NodeClass:
        return ua.NodeClass.Variable if self.value else ua.NodeClass.Object


class AddressSpace:
    """`stated_limit` is the MaxNodesPerRead that it shows; 0 states none."""

    def __init__(self, signals: Mapping[str, Sequence[Signal]]) -> None:
        self.stated_limit = 0
        self.uris: list[str] = []
        self.nodes: dict[ua.NodeId, Node] = {}
        self._signals = {
            device: [(signal.read, signal.value) for signal in listed if isinstance(signal.read, OpcUaRead)]
            for device, listed in signals.items()
        }
        self._held: dict[str, dict[NodeName, ua.DataValue]] = {}
        self._starts = 0
        self.state: int = ua.ServerState.Running
        self.signed: set[str] = set()
        """The devices that keep their status words in signed nodes of the least width."""
        self.dead: dict[str, float] = {}
        """The seconds that each tag of a dead controller is waited for."""
        self.device_of: dict[ua.NodeId, str] = {}

    def start(self) -> None:
        """Each start gives the URIs other indexes. An index that the plant file names stays where it is."""
        named = [read.node_name.namespace for listed in self._signals.values() for read, _ in listed]
        highest = max((index for index in named if isinstance(index, int)), default=0)
        self.uris = [_STANDARD_URI, APPLICATION_URI]
        self.uris += [f"{APPLICATION_URI}:{index}" for index in range(2, highest + 1)]
        self.uris += [f"{APPLICATION_URI}:spare"] * (self._starts % 2)
        self.uris += dict.fromkeys(uri for uri in named if isinstance(uri, str) and uri not in self.uris)
        self._starts += 1

        self.nodes = {_id(_IDS.RootFolder): Node("Root")}
        objects = self._add(_id(_IDS.RootFolder), _id(_IDS.ObjectsFolder), Node("Objects"))
        server = self._add(objects, _id(_IDS.Server), Node("Server"))
        for device, listed in self._signals.items():
            folder = self._add(objects, _id(f"Devices/{device}", 1), Node(device))
            for name, parts in _by_node(listed).items():
                node = Node(str(name.identifier), partial(self._now, device, name, parts))
                self.device_of[self._add(folder, self.id_of(name), node)] = device
        facts: dict[str, Callable[[], ua.Variant]] = {
            "NamespaceArray": lambda: ua.Variant(self.uris, ua.VariantType.String),
            "ServerStatus_State": lambda: ua.Variant(int(self.state), ua.VariantType.Int32),
            "ServerStatus_CurrentTime": lambda: ua.Variant(datetime.now(UTC)),
            "ServerCapabilities_OperationLimits_MaxNodesPerRead": lambda: ua.Variant(
                self.stated_limit, ua.VariantType.UInt32
            ),
        }
        for path, fact in facts.items():
            node = Node(path.rpartition("_")[2], partial(lambda fact: ua.DataValue(fact()), fact))
            self._add(server, _id(getattr(_IDS, f"Server_{path}")), node)

    def id_of(self, name: NodeName) -> ua.NodeId:
        namespace, identifier = name
        return _id(identifier, self.uris.index(namespace) if isinstance(namespace, str) else namespace)

    def hold(self, device: str, status_name: str | None) -> None:
        """Keep a device's values as they are now, under this status. None lets them move again."""
        self._held.pop(device, None)
        if status_name:
            self._held[device] = {
                name: ua.DataValue(self._variant(device, parts), status(status_name))
                for name, parts in _by_node(self._signals[device]).items()
            }

    def wait_s(self, wanted: ua.ReadValueId) -> float:
        return self.dead.get(self.device_of.get(wanted.NodeId, ""), 0.0) if self.dead else 0.0

    def read(self, wanted: ua.ReadValueId) -> ua.DataValue:
        node = self.nodes.get(wanted.NodeId)
        if node is None:
            return ua.DataValue(None, status("BadNodeIdUnknown"))
        if node.value and wanted.AttributeId == _ATTRIBUTES.Value:
            return node.value()
        attributes = {
            _ATTRIBUTES.NodeId: ua.Variant(wanted.NodeId, ua.VariantType.NodeId),
            _ATTRIBUTES.NodeClass: ua.Variant(node.node_class.value, ua.VariantType.Int32),
            _ATTRIBUTES.BrowseName: ua.Variant(ua.QualifiedName(node.name, wanted.NodeId.NamespaceIndex)),
            _ATTRIBUTES.DisplayName: ua.Variant(ua.LocalizedText(node.name)),
        }
        if node.value and (value := node.value().Value):
            readable = ua.Variant(1, ua.VariantType.Byte)
            attributes |= {
                _ATTRIBUTES.DataType: ua.Variant(_id(value.VariantType.value)),
                _ATTRIBUTES.ValueRank: ua.Variant(1 if value.is_array else -1, ua.VariantType.Int32),
                _ATTRIBUTES.AccessLevel: readable,
                _ATTRIBUTES.UserAccessLevel: readable,
            }
        found = next((value for key, value in attributes.items() if key == wanted.AttributeId), None)
        return ua.DataValue(found, status("Good" if found else "BadAttributeIdInvalid"))

    def browse(self, wanted: ua.BrowseDescription) -> ua.BrowseResult:
        if wanted.NodeId not in self.nodes:
            return ua.BrowseResult(status("BadNodeIdUnknown"))
        kinds = (0, _IDS.References, _IDS.HierarchicalReferences, _IDS.Organizes)
        if wanted.BrowseDirection == ua.BrowseDirection.Inverse or wanted.ReferenceTypeId not in map(_id, kinds):
            return ua.BrowseResult()
        references = [self._reference(child) for child in self.nodes[wanted.NodeId].children]
        mask = wanted.NodeClassMask or ~0
        return ua.BrowseResult(References=[child for child in references if child.NodeClass & mask])

    def _reference(self, target: ua.NodeId) -> ua.ReferenceDescription:
        node = self.nodes[target]
        return ua.ReferenceDescription(
            ReferenceTypeId=_id(_IDS.Organizes),
            NodeId=ua.ExpandedNodeId(target.Identifier, target.NamespaceIndex),
            BrowseName=ua.QualifiedName(node.name, target.NamespaceIndex),
            DisplayName=ua.LocalizedText(node.name),
            NodeClass=node.node_class,
            TypeDefinition=ua.ExpandedNodeId(ua.Int32(_IDS.BaseDataVariableType if node.value else _IDS.FolderType)),
        )

    def _add(self, parent: ua.NodeId, node_id: ua.NodeId, node: Node) -> ua.NodeId:
        if node_id not in self.nodes:
            self.nodes[node_id] = node
            self.nodes[parent].children.append(node_id)
        return node_id

    def _now(self, device: str, name: NodeName, parts: _Parts) -> ua.DataValue:
        return self._held[device][name] if device in self._held else ua.DataValue(self._variant(device, parts))

    def _variant(self, device: str, parts: _Parts) -> ua.Variant:
        """A status word is served as an integer, and a reading or an array as Doubles."""
        read, value = parts[0]
        if read.element:
            elements = [(read, value) for read, value in parts if len(read.element) == len(parts[0][0].element)]
            array = np.zeros(np.max([read.element for read, _ in elements], axis=0) + 1)
            for read, value in elements:
                array[read.element] = (value() - read.offset) / read.scale
            return ua.Variant(array.tolist(), ua.VariantType.Double)
        number = value()
        if not isinstance(number, int) or (read.scale, read.offset) != (1, 0):
            return ua.Variant((number - read.offset) / read.scale, ua.VariantType.Double)
        for width in (16, 32) if device in self.signed else ():
            if 0 <= number < 2**width:
                return ua.Variant(number - (number >> (width - 1) << width), ua.VariantType[f"Int{width}"])
        return ua.Variant(number, ua.VariantType.Int32 if abs(number) < 2**31 else ua.VariantType.Int64)


def _by_node(signals: _Parts) -> dict[NodeName, _Parts]:
    nodes: dict[NodeName, _Parts] = {}
    for read, value in signals:
        nodes.setdefault(read.node_name, []).append((read, value))
    return nodes
