"""The plant file's `[link.mqtt]` table."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.base.schema import Table
from controller.base.secrets import check_password


def check_topic(topic: str) -> str:
    if not topic or len(topic) > 1000 or re.search(r"[+#\x00-\x1f]|\{(?!prefix\})", topic):
        raise ValueError(f"{topic[:60]!r} is not a topic: give one without wildcards, such as '{{prefix}}/state'")
    return topic


Topic = Annotated[str, AfterValidator(check_topic)]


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
        check_password(self.password_env, self.password_file, lacks_username=not self.username)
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

    def usual_port(self, is_loopback: bool) -> int:
        return 8883 if self.tls else 1883

    @property
    def destination(self) -> tuple[str, ...]:
        return (self.prefix,)


SETTINGS = MqttSettings
