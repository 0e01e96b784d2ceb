"""The simulated DCS as an OPC UA server, laid out by the plant's point list. It has no security, so only loopback."""

import asyncio
from contextlib import suppress
from typing import Any

from controller.base.errors import InputError
from controller.links.opcua.extra import need_asyncua
from controller.links.opcua.rows import OpcUaRow
from controller.links.opcua.settings import OpcUaSettings
from controller.links.points.point import BadValueError, Point
from controller.links.points.signals import COMMIT, COMMIT_ECHO
from controller.plant.settings.connection import LinkSettings
from controller.plant.settings.http import is_loopback
from plant_sim.servers.scan import CommandScan
from plant_sim.servers.server import LOOPBACK, LinkServer, check_setpoint

SCAN_S = 0.05
CHUNK_BYTES = 65536


class OpcUaServer(LinkServer):
    """Clients reach the library's server through a relay, which is where the link's faults happen."""

    kind = "opcua"
    serves_shared_words = True

    def __init__(self, *arguments: Any, **options: Any) -> None:
        need_asyncua()
        from plant_sim.servers.opcua.nodes import NodeServer

        super().__init__(*arguments, **options)
        if not is_loopback(self.host):
            raise InputError("--host: the simulator's OPC UA server has no security, so it listens only on loopback.")
        self.nodes = NodeServer(list(self.points.values()), self._take_write)
        self._written = {name: 0.0 for name, point in self.points.items() if point.signal.written}
        self._program = CommandScan(self)
        self._was_wiped = False
        self._relay: asyncio.Server | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._connections: set[asyncio.StreamWriter] = set()

    @property
    def settings(self) -> LinkSettings:
        """Without the real server's account and certificates."""
        settings = super().settings
        plain = OpcUaSettings(publish_seconds=settings.table(OpcUaSettings).publish_seconds)
        return settings.model_copy(update={self.kind: plain})

    async def start(self) -> None:
        await self.nodes.start(LOOPBACK)
        await self._refresh()
        try:
            self._relay = await asyncio.start_server(self._admit, self.host, self.port)
        except OSError as error:
            await self.nodes.stop()
            raise InputError(
                f"Cannot serve OPC UA at {self.host}:{self.port} ({error.strerror}). Free it, or set [link] port."
            ) from None
        self.port = self._relay.sockets[0].getsockname()[1]
        self._tasks.add(asyncio.create_task(self._scan_forever()))

    async def stop(self) -> None:
        if self._relay:
            self._relay.close()
            self._relay = None
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            await self.nodes.stop()

    def be_lenient(self) -> None:
        """Set-points that a client leaves unwritten ask for no change."""
        self._written |= self.standing_setpoints()

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._connect(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        answers, requests = await asyncio.open_connection(LOOPBACK, self.nodes.port)
        self._connections.add(writer)
        try:
            await asyncio.gather(self._pass_on(reader, requests, delays=True), self._pass_on(answers, writer))
        finally:
            self._connections.discard(writer)
            requests.close()

    async def _pass_on(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, delays: bool = False) -> None:
        with suppress(ConnectionError):
            while data := await source.read(CHUNK_BYTES):
                if delays and self.faults.slow:
                    await asyncio.sleep(self.slow_delay_s)
                if self._follow_faults() or self.faults.down:
                    break
                sink.write(data)
                await sink.drain()
        sink.close()

    async def _scan_forever(self) -> None:
        while True:
            await asyncio.sleep(SCAN_S)
            self._follow_faults()
            await self._refresh()

    def _follow_faults(self) -> bool:
        """Whether the DCS has restarted, which ends every connection."""
        if has_restarted := self.follow_reboot():
            self._written = dict.fromkeys(self._written, 0)
            self._program = CommandScan(self)
            for connection in self._connections:
                connection.close()
        if self.faults.wiped and not self._was_wiped:
            self._written = dict.fromkeys(self._written, 0)
            self._program.run(self._written, self._written)
        self._was_wiped = self.faults.wiped
        return has_restarted

    async def _take_write(self, raws: dict[str, float]) -> dict[str, str]:
        """The names of the status codes for those that are refused."""
        if self.faults.exceptions:
            return dict.fromkeys(raws, "BadDeviceFailure")
        refused = {name: "BadOutOfRange" for name, raw in raws.items() if not self._takes(self.points[name], raw)}
        if not self.faults.rebooting:
            self._written |= {name: raw for name, raw in raws.items() if name not in refused}
            self._program.run(self._written, raws.keys() - refused.keys())
        await self._refresh()
        return refused

    def _takes(self, point: Point[OpcUaRow], raw: float) -> bool:
        """Where the nodes are the working values, there is no later moment to refuse one."""
        try:
            if point.signal.is_setpoint and COMMIT not in self.points:
                check_setpoint(point, raw)
        except BadValueError:
            return False
        return True

    async def _refresh(self) -> None:
        raws = {point.name: raw for point, raw in self.raw_readings()}
        await self.nodes.show(raws | self._written | {COMMIT_ECHO: self._program.commit_echo})
