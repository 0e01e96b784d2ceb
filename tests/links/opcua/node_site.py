"""A site on node-opcua, with a map and types that a PLC might have. Its channel's keys last two seconds."""

from contextlib import asynccontextmanager

from controller.base.clock import Clock
from controller.links.opcua.link import OpcUaLink
from controller.links.points.point_list import checked_points
from controller.links.protocol import Setpoints, UnitSetpoint
from controller.plant.file import load_plant

# The point, its node with type and value, and its other cells.
MAP = [
    ("dcs.heartbeat", "Life", "UInt16", 0, {}),
    ("dcs.permissive", "Permit", "Boolean", True, {}),
    ("dcs.commit_echo", "CommitEcho", "Int16", 0, {}),
    ("controller.heartbeat", "Watchdog", "Int16", 0, {}),
    ("controller.commit", "Commit", "Int16", 0, {}),
    ("units.engine.running", "Status", "UInt16", 0b0100, {"bit_mask": "0x4"}),
    ("units.engine.available", "Status", "UInt16", 0b0100, {"bit_mask": "0x8", "true_when": "0"}),
    ("units.engine.load", "Power", "Float", 312.5, {"unit": "kW"}),
    ("units.engine.on_command", "Run", "Boolean", False, {}),
    ("units.engine.load_command", "PowerSet", "UInt16", 0, {"unit": "kW", "scale": "0.1"}),
    ("units.chiller.running", "ChillerState", "Int32", 3, {"true_when": "3 4"}),
    ("units.chiller.on_command", "ChillerRun", "Byte", 0, {}),
    ("units.chiller.load_command", "ChillerSet", "Float", 0, {"unit": "%"}),
    ("units.boiler.running", "Flame", "Boolean", True, {}),
    ("stores.tank.level", "Levels", "Double", [10.0, 50.0], {"unit": "%", "element": "1"}),
    ("stores.tank.discharge_command", "TankSet", "Duration", 0, {"unit": "kW"}),
    ("series.heat_kw", "Heat", "Float", 400, {"unit": "kW", "sentinels": "-99.9"}),
]
ON = Setpoints({"engine": UnitSetpoint(True, 0.75), "chiller": UnitSetpoint(True, 0.667)}, {"tank": -250.0})
NODE = "nsu=urn:example:plant;s="


@asynccontextmanager
async def connected(path):
    plant = load_plant(path)
    link = OpcUaLink(plant, checked_points(plant), Clock())
    try:
        await link.connect()
        yield link
    finally:
        await link.close()
