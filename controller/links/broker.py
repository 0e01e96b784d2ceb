"""One connection to an MQTT broker, with credentials and TLS."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import aiomqtt
from pydantic import SecretStr

from controller.base.errors import InputError

KEEP_ALIVE_S = 15
MOST_QUEUED_MESSAGES = 1000
SUBSCRIPTION_REFUSED = 0x80


@dataclass(frozen=True)
class Broker:
    """Where a broker is, and how to be let in."""

    host: str
    port: int
    username: str | None = None
    password: SecretStr | None = None
    tls: ssl.SSLContext | None = None


def tls_context(
    folder: Path, place: str, ca_file: str | None = None, cert_file: str | None = None, key_file: str | None = None
) -> ssl.SSLContext:
    """A context that checks the server's certificate and name. `place` is the table whose keys these are."""
    try:
        context = ssl.create_default_context(cafile=folder / ca_file if ca_file else None)
    except OSError as error:
        raise InputError(f"{place}.ca_file: cannot load {ca_file} ({error.strerror}). Give a PEM file.") from None
    if cert_file:
        try:
            # An empty password keeps OpenSSL from prompting for one.
            context.load_cert_chain(folder / cert_file, folder / key_file if key_file else None, password="")
        except OSError as error:
            raise InputError(
                f"{place}.cert_file: cannot load {cert_file} with its key ({error.strerror}). "
                "Give a PEM certificate, and its unencrypted key in key_file."
            ) from None
    return context


@asynccontextmanager
async def connected(
    broker: Broker, timeout_s: float, identifier: str | None = None, will: aiomqtt.Will | None = None
) -> AsyncIterator[aiomqtt.Client]:
    """A new client with a clean session, so nothing queued for an earlier one is sent. Failures are MqttError."""
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password.get_secret_value() if broker.password else None,
        tls_context=broker.tls,
        identifier=identifier,
        will=will,
        clean_session=True,
        timeout=timeout_s,
        keepalive=KEEP_ALIVE_S,
        max_queued_incoming_messages=MOST_QUEUED_MESSAGES,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    await _enter(client)
    try:
        yield client
    finally:
        with suppress(aiomqtt.MqttError):
            await client.__aexit__(None, None, None)


async def subscribe(client: aiomqtt.Client, topics: list[str]) -> None:
    """Subscribe, and raise MqttError if the broker says no: aiomqtt only returns its codes."""
    codes = await asyncio.shield(client.subscribe([(topic, 1) for topic in topics]))
    for topic, code in zip(topics, codes, strict=False):
        if getattr(code, "value", code) == SUBSCRIPTION_REFUSED:
            raise aiomqtt.MqttError(f"the subscription to {topic} was refused")


async def publish(client: aiomqtt.Client, topic: str, payload: str, *, qos: int = 1, retain: bool = False) -> None:
    # aiomqtt waits with `asyncio.wait_for`, which before Python 3.12 can swallow its caller's cancellation.
    await asyncio.shield(client.publish(topic, payload, qos=qos, retain=retain))


async def _enter(client: aiomqtt.Client) -> None:
    """Connect. aiomqtt leaves the socket open after an attempt that timed out or was cancelled, so hang up then."""

    def hang_up(attempt: asyncio.Future[aiomqtt.Client]) -> None:
        if not attempt.cancelled():
            attempt.exception()
        client._client.disconnect()

    entering = asyncio.ensure_future(client.__aenter__())
    try:
        await asyncio.shield(entering)
    except BaseException:
        entering.add_done_callback(hang_up)
        raise
