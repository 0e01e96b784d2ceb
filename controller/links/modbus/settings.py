"""The plant file's `[link.modbus]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.base.schema import Table
from controller.base.secrets import check_password


class ModbusSettings(Table):
    """The line to a Modbus device, and its limits."""

    serial_port: str | None = Field(None, min_length=1)
    """Such as `/dev/ttyUSB0`, for Modbus RTU in place of `host`. Several links may share one."""
    rtu_over_tcp: bool = False
    """For a converter at `host` that passes RTU frames on unchanged. Several links may share one."""
    baud: int = Field(19_200, ge=300, le=4_000_000)
    """The serial line's speed. Behind a converter, it sets only the silence between frames and the time-outs."""
    parity: Literal["even", "odd", "none"] = "even"
    """The serial port's parity."""
    stop_bits: Literal[1, 2] | None = None
    """Left out, 1 with parity and 2 without, as the standard has it. Many devices use 1 without."""
    password_env: str | None = None
    """The environment variable that holds the number which `password` stands for in a row's `write_with`."""
    password_file: str | None = None
    """The file that holds it instead, relative to the plant file."""
    max_registers: int = Field(125, ge=4, le=125)
    """The most registers in one request. A write holds 123 at most."""
    single_writes: bool = False
    """Write one value per request, with functions 5 and 6, for a device that lacks 15 and 16."""
    connect_pause_seconds: float = Field(0, ge=0, le=30)
    """The wait between connecting and the first request, for a device that is deaf at first."""
    request_pause_seconds: float = Field(0, ge=0, le=2)
    """The least time between an answer and the next request, for a device that needs a rest."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.serial_port and self.rtu_over_tcp:
            raise ValueError("give either serial_port or rtu_over_tcp")
        check_password(self.password_env, self.password_file)
        if not self.is_rtu and (self.baud, self.parity, self.stop_bits) != (19_200, "even", None):
            raise ValueError("baud, parity and stop_bits are for RTU; add serial_port or rtu_over_tcp = true")
        return self

    @property
    def is_rtu(self) -> bool:
        return bool(self.serial_port) or self.rtu_over_tcp

    @property
    def framing(self) -> tuple[int, str, int]:
        """The baud rate, the parity and the stop bits."""
        return self.baud, self.parity, self.stop_bits or (2 if self.parity == "none" else 1)

    def usual_port(self, is_loopback: bool) -> int:
        """The simulator needs no privileges for its port."""
        return 5020 if is_loopback else 502

    @property
    def destination(self) -> tuple[str, ...]:
        return ("rtu",) if self.rtu_over_tcp else ()


SETTINGS = ModbusSettings
