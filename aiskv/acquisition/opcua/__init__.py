"""OPC UA: a driver for the collector, and a closer look at a server for `probe`."""

import logging

from aiskv.acquisition.opcua.driver import opcua_drivers
from aiskv.probe.opcua import (
    DEEPEST_BROWSE,
    MOST_BROWSED_NODES,
    BrowsedNode,
    Inspection,
    Listing,
    NodeReading,
    ReadPlan,
    browse,
    inspect_nodes,
)

__all__ = [
    "DEEPEST_BROWSE",
    "MOST_BROWSED_NODES",
    "BrowsedNode",
    "Inspection",
    "Listing",
    "NodeReading",
    "ReadPlan",
    "browse",
    "inspect_nodes",
    "opcua_drivers",
]

# asyncua logs each failure anew at each poll, and at debug level whole requests, with the password.
# What it has to say reaches the user once, as a LinkError.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
