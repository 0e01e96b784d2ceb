"""The plant file's `[feeds.NAME]` tables: prices and weather that arrive while the daemon runs."""

import re
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from controller.series.options import ReadOptions

_SCHEMES = ("http", "https", "mqtt", "mqtts")


class Feed(ReadOptions):
    """A table of times and values, as CSV, xlsx or JSON, from a watched file, an HTTP address or an MQTT topic."""

    file: str | None = None
    """A file to watch, relative to the plant file. With `*` in its name, every match is read, the newest last."""
    url: str | None = None
    """An `http(s)://` address to poll, or an `mqtt(s)://` broker. `{secret}` and `{today}` are filled in."""
    topic: str | None = None
    """The MQTT topic, each of whose messages is a table."""
    every_minutes: float | None = Field(default=None, gt=0, le=1440)
    """How often to look. Default: 15 for an address, and 0.25 for a file."""
    stale_after_minutes: float = Field(default=1560, gt=0)
    """The feed is reported when nothing new has come for this long."""
    max_bytes: int = Field(default=5_000_000, gt=0, le=100_000_000)
    """A larger delivery is refused."""
    username: str | None = None
    """The account at the broker, or for HTTP basic authentication. The secret is its password."""
    secret_env: str | None = None
    """The environment variable that holds the password, token or key."""
    secret_file: str | None = None
    """The file that holds it instead, relative to the plant file."""
    secret_header: str | None = None
    """The HTTP header to carry the secret. Default: `Authorization: Bearer`, unless `url` has `{secret}`."""
    ca_file: str | None = None
    """Certificates to trust instead of the system's, relative to the plant file."""

    @property
    def is_mqtt(self) -> bool:
        return self.url is not None and urlsplit(self.url).scheme.startswith("mqtt")

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.file is None) == (self.url is None):
            raise ValueError("give either `file` or `url`")
        if self.url is not None:
            _check_address(self.url)
        if self.is_mqtt != bool(self.topic):
            raise ValueError("`topic` and an mqtt:// or mqtts:// `url` go together: give both or neither")
        if self.secret_env and self.secret_file:
            raise ValueError("give either `secret_env` or `secret_file`")
        if ("{secret}" in (self.url or "") or self.secret_header) and not (self.secret_env or self.secret_file):
            raise ValueError("say where the secret is kept: add `secret_env` or `secret_file`")
        return self


def _check_address(url: str) -> None:
    parts = urlsplit(url)
    if parts.scheme not in _SCHEMES or not parts.hostname or parts.port == 0 or re.search(r"\s", url):
        raise ValueError("`url` must begin with http://, https://, mqtt:// or mqtts://, name a host and have no spaces")
    if parts.username is not None:
        raise ValueError("keep the account out of `url`: use `username`, with `secret_env` or `secret_file`")
    for field in re.findall(r"\{(.*?)\}", url):
        if not re.fullmatch(r"secret|today([+-]\d{1,3})?(:.+)?", field):
            raise ValueError(
                f"`url` cannot fill in {{{field}}}: use {{secret}}, {{today}}, {{today+1}} or {{today:%Y%m%d}}"
            )
