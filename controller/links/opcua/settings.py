"""The plant file's `[link.opcua]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.base.schema import Table
from controller.base.secrets import check_password

Security = Literal["sign_and_encrypt", "sign", "none"]
Policy = Literal["Aes256_Sha256_RsaPss", "Basic256Sha256", "Aes128_Sha256_RsaOaep"]
"""The strongest first. Basic128Rsa15 and Basic256 rest on SHA-1, and the standard has withdrawn them."""


class OpcUaSettings(Table):
    """The endpoint, its security, and the account at the OPC UA server."""

    path: str = Field("", pattern=r"^[^\s@?#:]*$", max_length=500)
    """What follows the port in the server's address, such as `/UA/Plant`."""
    security: Security | None = None
    """Left out, `sign_and_encrypt`, or `none` for a server on this machine."""
    policy: Policy | None = None
    """The security policy. Left out, the strongest that the server offers."""
    cert_file: str = Field("opcua/controller.der", min_length=1)
    """The controller's certificate, DER or PEM, relative to the plant file. `cogen opcua certificate` makes it."""
    key_file: str = Field("opcua/controller.key", min_length=1)
    """Its private key."""
    trust_folder: str = Field("opcua/trusted", min_length=1)
    """The trust list: certificates of servers, or of authorities with their revocation lists."""
    username: str | None = Field(None, min_length=1)
    """The account at the server. Left out, the login is anonymous."""
    password_env: str | None = None
    """The environment variable that holds its password."""
    password_file: str | None = None
    """The file that holds it instead, relative to the plant file."""
    publish_seconds: float = Field(0.25, ge=0.01, le=60)
    """How often the server is asked to sample the points and report changes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_password(self.password_env, self.password_file, lacks_username=not self.username)
        if self.policy and self.security == "none":
            raise ValueError('with security = "none" there is no policy; remove one of them')
        return self

    def security_at(self, is_loopback: bool) -> Security:
        return self.security or ("none" if is_loopback and not self.policy else "sign_and_encrypt")

    @property
    def url_path(self) -> str:
        return f"/{self.path.lstrip('/')}" if self.path else ""

    def usual_port(self, is_loopback: bool) -> int:
        return 4840

    @property
    def destination(self) -> tuple[str, ...]:
        return (self.url_path,)


SETTINGS = OpcUaSettings
