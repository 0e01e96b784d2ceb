"""The plant file's `[link]` table: how the controller reaches the DCS."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from controller.base.schema import Table
from controller.plant.http import is_loopback

LinkKind = Literal["modbus", "mqtt"]


def check_topic(topic: str) -> str:
    if not topic or len(topic) > 1000 or re.search(r"[+#\x00-\x1f]|\{(?!prefix\})", topic):
        raise ValueError(f"{topic[:60]!r} is not a topic: give one without wildcards, such as '{{prefix}}/state'")
    return topic


Topic = Annotated[str, AfterValidator(check_topic)]


class ModbusSettings(Table):
    """The limits of a Modbus device."""

    max_registers: int = Field(125, ge=4, le=125)
    """The most registers in one request. A write holds 123 at most."""
    single_writes: bool = False
    """Write one value per request, with functions 5 and 6, for a device that lacks 15 and 16."""


class MqttSettings(Table):
    """The account at the broker, and the topics that are not in the point list."""

    username: str | None = None
    """The account at the broker."""
    password_env: str | None = None
    """The environment variable that holds its password."""
    password_file: str | None = None
    """The file that holds it instead, relative to the plant file."""
    tls: bool = False
    """Whether to use TLS. The broker's certificate and name are always checked."""
    ca_file: str | None = None
    """Certificates to trust instead of the system's, relative to the plant file."""
    cert_file: str | None = None
    """The controller's own certificate, for a broker that asks for one."""
    key_file: str | None = None
    """Its private key, unless `cert_file` holds that too."""
    client_id: str | None = Field(None, min_length=1, max_length=200)
    """The client's name at the broker. Left out, each run makes up its own."""
    prefix: Topic = "cogen"
    """What `{prefix}` stands for in a topic, here and in the point list. Give each plant on a broker its own."""
    ack_topic: Topic = "{prefix}/ack"
    """Where the DCS answers commands."""
    plan_topic: Topic = "{prefix}/plan"
    """Where the whole plan is published, retained."""
    status_topic: Topic = "{prefix}/controller/status"
    """Where the controller says `online`, and `offline` when it leaves or through its will."""
    dcs_status_topic: Topic = "{prefix}/dcs/status"
    """Where the DCS may do the same. `offline` makes every reading stale at once."""
    time_path: str | None = Field(None, min_length=1)
    """The JSON path of a message's own time. Given, a reading's age counts from that time, not from its arrival."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give either password_env or password_file")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username; add one")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are used only with TLS; add tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file; add one")
        if len(set(self.own_topics)) < len(self.own_topics):
            raise ValueError("ack_topic, plan_topic, status_topic and dcs_status_topic must all differ")
        return self

    def expand(self, topic: str) -> str:
        return topic.replace("{prefix}", self.prefix)

    @property
    def own_topics(self) -> list[str]:
        topics = [self.ack_topic, self.plan_topic, self.status_topic, self.dcs_status_topic]
        return [self.expand(topic) for topic in topics]


class LinkSettings(Table):
    """How the controller reaches the DCS."""

    kind: LinkKind = "modbus"
    """`modbus` for Modbus TCP, or `mqtt`."""
    host: str = "127.0.0.1"
    """The name or address of the DCS, or of the broker."""
    port: int | None = Field(None, ge=1, le=65535)
    """Left out: 502 for Modbus (5020 on this machine, for the simulator), 1883 for MQTT, 8883 with TLS."""
    points: str | None = Field(None, min_length=1)
    """The point list, relative to the plant file. Left out, `points.csv` for Modbus and `points-mqtt.csv` for MQTT."""
    timeout_seconds: float = Field(3, gt=0, le=120)
    """The longest wait for an answer or an acknowledgement."""
    stale_after_seconds: float = Field(30, gt=0, le=3600)
    """The age at which an MQTT reading is stale, and how long a silent Modbus meter is left alone."""
    modbus: ModbusSettings = ModbusSettings()
    """The limits of a Modbus device."""
    mqtt: MqttSettings = MqttSettings()
    """The account at the broker, and topics."""

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        # What is refused is not shown, since an address with a scheme may hold a password.
        if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", host, re.ASCII):
            try:
                ipaddress.IPv6Address(host)
            except ValueError:
                raise ValueError("give a bare name or address, such as '10.0.4.20'; `port` is a key apart") from None
        return host

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def tcp_port(self) -> int:
        if self.kind == "mqtt":
            return self.port or (8883 if self.mqtt.tls else 1883)
        return self.port or (5020 if self.is_loopback else 502)

    @property
    def endpoint(self) -> str:
        return f"[{self.host}]:{self.tcp_port}" if ":" in self.host else f"{self.host}:{self.tcp_port}"
