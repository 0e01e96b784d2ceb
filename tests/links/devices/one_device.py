"""A link to one Modbus device that is alive."""

from contextlib import asynccontextmanager

from tests.links.devices.lists import alive, handshake, needed, opened, row, write_site
from tests.links.devices.modbus_device import Device, Host

ON, LOAD = "units.engine.on_command", "units.engine.load_command"
START, STOP = "units.engine.start_command", "units.engine.stop_command"
COIL = {"table": "coil", "type": "bit"}
CODED = [
    row(START, 10, true_when="0x01FE", pulse_seconds=0, write_with="20=password 11=0 12=1"),
    row(STOP, 10, true_when="0x02FD", pulse_seconds=0, write_with="20=password 11=0 12=1"),
]
PASSWORD = 'modbus.password_file = "password"'


@asynccontextmanager
async def device_with(folder, rows, settings=""):
    device = alive(Device())
    (folder / "password").write_text("4711\n")
    async with Host({1: device}) as host:
        table = f"[link]\nport = {host.port}\ntimeout_seconds = 0.5\n{settings}"
        async with opened(write_site(folder, table, [*needed(), *handshake(), *rows])) as link:
            yield device, link


def commands(device):
    return [write for write in device.writes if write[1] != 80]
