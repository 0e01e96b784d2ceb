"""The simulated DCS as a Modbus TCP server, laid out by the plant's point list.

It follows the pseudo-code in docs/commissioning.md to the letter. Only `be_lenient` goes beyond it.
"""

import asyncio
import math
import random
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse

from controller.base.clock import loop_seconds
from controller.base.errors import InputError
from controller.links.modbus.registers import Cell, Image, Span, cells_of, pack, unpack
from controller.links.modbus.rows import BIT_TABLES, ModbusRow, RegisterTable
from controller.links.modbus.settings import ModbusSettings
from controller.links.points.point import BadValueError, Point
from controller.links.points.signals import COMMIT, COMMIT_ECHO, DCS_HEARTBEAT
from controller.links.timing import real_timeout_s
from controller.plant.model import Plant
from plant_sim.servers.scan import CommandScan
from plant_sim.servers.server import LinkServer, check_setpoint

TABLES: dict[int, RegisterTable] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
TABLES |= {5: "coil", 6: "holding", 15: "coil", 16: "holding"}
MULTIPLE_WRITES = (15, 16)
HEADER_BYTES = 6
DEAD_METER_TIMEOUTS = 5 / 6


class ModbusServer(LinkServer):
    """As strict as a real device: an unmapped cell or half a value is refused."""

    kind = "modbus"

    @classmethod
    def unserved_setting(cls, plant: Plant) -> str | None:
        return "Modbus RTU" if plant.link.table(ModbusSettings).is_rtu else None

    def __init__(self, *arguments: Any, most_connections: int = 16, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.writes: Counter[Cell] = Counter()
        """How often each cell has been written, which is what wears a real device's memory."""
        self._most_connections = most_connections
        self._limits = self.plant.link.table(ModbusSettings)
        self._owners = {cell: point for point in self.points.values() for cell in cells_of(point.row)}
        self._image: Image = dict.fromkeys(self._owners, 0)
        self._program = CommandScan(self)
        self._was_wiped = self._is_lenient = False
        self._random = random.Random(0)
        self._framer = FramerSocket(DecodePDU(is_server=True))
        self._server: asyncio.Server | None = None
        self._connections: set[asyncio.Task[None]] = set()

    async def start(self) -> None:
        try:
            self._server = await asyncio.start_server(self._admit, self.host, self.port)
        except OSError as error:
            raise InputError(
                f"Cannot serve Modbus at {self.host}:{self.port} ({error.strerror}). Free it, or set [link] port."
            ) from None
        self.port = self._server.sockets[0].getsockname()[1]

    def be_lenient(self) -> None:
        """Set-points that a client leaves unwritten ask for no change, and a commit out of range gets an exception."""
        self._is_lenient = True
        for name, raw in self.standing_setpoints().items():
            pack(self.points[name].row, raw, self._image)

    async def stop(self) -> None:
        if self._server:
            self._server.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= self._most_connections:
            writer.close()
            return
        connection = asyncio.create_task(self._serve(reader, writer))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)
        connection.add_done_callback(lambda _: writer.close())

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connected_s = loop_seconds()
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                header = await reader.readexactly(HEADER_BYTES)
                frame = header + await reader.readexactly(int.from_bytes(header[-2:]))
                if self.faults.slow:
                    await asyncio.sleep(self.slow_delay_s)
                _, device, transaction, body = self._framer.decode(frame)
                if self._follow_faults() or self.faults.down or not body:
                    return
                if loop_seconds() - connected_s >= self.faults.deaf_s:
                    writer.write(await self._answer(device, transaction, body))
                    await writer.drain()

    def _follow_faults(self) -> bool:
        """Whether the DCS has restarted, which ends the connection."""
        if has_restarted := self.follow_reboot():
            self._image = dict.fromkeys(self._owners, 0)
            self._program = CommandScan(self)
        if self.faults.wiped and not self._was_wiped:
            written = {name: point for name, point in self.points.items() if point.signal.written}
            self._image |= {cell: 0 for point in written.values() for cell in cells_of(point.row)}
            self._scan(written)
        self._was_wiped = self.faults.wiped
        return has_restarted

    async def _answer(self, device: int, transaction: int, body: bytes) -> bytes:
        function = body[0]
        reply: Any
        if self.faults.exceptions:
            reply = ExceptionResponse(function, ExcCodes.DEVICE_FAILURE)
        elif self._random.random() < self.faults.busy_share:
            reply = ExceptionResponse(function, ExcCodes.DEVICE_BUSY)
        elif self.faults.dead_meters and device != self.points[DCS_HEARTBEAT].row.device:
            await asyncio.sleep(DEAD_METER_TIMEOUTS * real_timeout_s(self.clock, self.plant.link.timeout_seconds))
            reply = ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        elif function not in TABLES or (function in MULTIPLE_WRITES and self._limits.single_writes):
            reply = ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        else:
            try:
                # pymodbus's requests need only the two methods below of their data store.
                reply = await self._framer.decoder.decode(body).datastore_update(cast(Any, self), device)
            except ModbusException:
                reply = ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        reply.dev_id, reply.transaction_id = device, transaction
        return self._framer.buildFrame(reply)

    async def async_getValues(self, device: int, function: int, start: int, count: int) -> list[int] | ExcCodes:  # noqa: N802
        span = Span(device, TABLES[function], start, count)
        if refusal := self._refusal(span):
            return refusal
        cells = span.cells
        if not all(self._owners[cell].signal.written for cell in cells):
            self._refresh()
        return [self._image[cell] for cell in cells]

    async def async_setValues(self, device: int, function: int, start: int, values: Sequence[int]) -> ExcCodes | None:  # noqa: N802
        span = Span(device, TABLES[function], start, len(values))
        if refusal := self._refusal(span):
            return refusal
        written = dict(zip(span.cells, map(int, values), strict=True))
        points = {self._owners[cell].name: self._owners[cell] for cell in written}
        if not all(point.signal.written and written.keys() >= set(cells_of(point.row)) for point in points.values()):
            return ExcCodes.ILLEGAL_ADDRESS
        image = self._image | written
        try:
            # Where the registers are the working values, there is no later moment to refuse one.
            for point in points.values() if COMMIT not in self.points else ():
                if point.signal.is_setpoint:
                    check_setpoint(point, unpack(point.row, image))
            if self._is_lenient and COMMIT in points and COMMIT_ECHO not in self.points:
                self._check_commit(image)
        except BadValueError:
            return ExcCodes.ILLEGAL_VALUE
        if not self.faults.rebooting:
            self._image = image
            self._scan(points)
        self.writes.update(written.keys())
        return None

    def _check_commit(self, image: Image) -> None:
        raws = {name: unpack(point.row, image) for name, point in self.points.items() if point.signal.is_setpoint}
        if not self.faults.first_handshake:
            self.decode_setpoints(raws)

    def _refusal(self, span: Span) -> ExcCodes | None:
        if span.table not in BIT_TABLES and span.length > self._limits.max_registers:
            return ExcCodes.ILLEGAL_VALUE
        if all(cell in self._owners for cell in span.cells):
            return None
        is_there = any(cell.device == span.device for cell in self._owners)
        return ExcCodes.ILLEGAL_ADDRESS if is_there else ExcCodes.GATEWAY_NO_RESPONSE

    def _scan(self, written: dict[str, Point[ModbusRow]]) -> None:
        raws = {name: unpack(point.row, self._image) for name, point in self.points.items() if point.signal.written}
        self._program.run(raws, written)

    def _refresh(self) -> None:
        blanked: Image = {}
        self._image |= {
            cell: 0 for cell, point in self._owners.items() if point.row.bit is not None and not point.signal.written
        }
        for point, raw in self.raw_readings():
            row = point.row
            raw = self._program.commit_echo if point.name == COMMIT_ECHO else raw
            low, high = row.raw_range
            if raw is not None and point.signal.kind == "count":
                pack(row, raw % (high + 1), self._image)
            elif raw is not None and low <= raw <= high:
                pack(row, raw, self._image)
            elif row.bit is not None and row.no_values:
                pack(row.model_copy(update={"bit": None}), row.no_values[0], blanked)
            elif row.type != "bit":
                pack(row, next(iter(row.no_values), high if row.is_integer else math.nan), self._image)
        self._image |= blanked


SERVER = ModbusServer
