"""Access tokens. Only a token's SHA-256 is kept, as the name of a small file that says whose it is.

A file per token needs no lock, and `cogen token` takes effect on a running daemon with its next request.
"""

import hashlib
import json
import logging
import secrets
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path

from controller.base.errors import InputError
from controller.base.files import write_atomically

LONGEST_NAME = 80

logger = logging.getLogger(__name__)


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@dataclass(frozen=True)
class Holder:
    """Whose a token is. The name is what the audit trail records."""

    name: str
    role: Role
    created: datetime
    expires: datetime | None = None

    @property
    def expired(self) -> bool:
        # Always the wall clock: a token must not age with a simulator's.
        return self.expires is not None and self.expires <= datetime.now(UTC)


class Tokens:
    """The tokens of one data folder."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "tokens"
        self._transient: dict[str, Holder] = {}

    def create(self, name: str, role: Role, lifetime: timedelta | None = None) -> str:
        if not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
            raise InputError(f"give the token a name of 1 to {LONGEST_NAME} printable characters, not {name[:90]!r}")
        if any(holder.name == name for holder in self.holders()):
            raise InputError(f"{self._folder}: {name!r} has a token already; revoke it first, or use another name")
        now = datetime.now(UTC).replace(microsecond=0)
        holder = Holder(name, role, now, now + lifetime if lifetime else None)
        token = _new_token()
        write_atomically(self._file_of(token), json.dumps({"format": 1, **asdict(holder)}, default=datetime.isoformat))
        return token

    def create_transient(self, name: str, role: Role) -> str:
        """A token that is written nowhere and ends with this process."""
        token = _new_token()
        self._transient[_digest(token)] = Holder(name, role, datetime.now(UTC))
        return token

    def revoke(self, name: str) -> None:
        files = [file for file, holder in self._stored().items() if holder.name == name]
        if not files:
            raise InputError(f"{self._folder}: no token is named {name!r}; `cogen token PLANT` lists them")
        for file in files:
            file.unlink(missing_ok=True)

    def holders(self) -> list[Holder]:
        return sorted(self._stored().values(), key=lambda holder: holder.name)

    def holder_of(self, token: str) -> Holder | None:
        """None for a token that is unknown, revoked or expired."""
        holder = self._transient.get(_digest(token)) or _read(self._file_of(token))
        return None if holder is None or holder.expired else holder

    def _stored(self) -> dict[Path, Holder]:
        return {file: holder for file in self._folder.glob("*.json") if (holder := _read(file))}

    def _file_of(self, token: str) -> Path:
        return self._folder / f"{_digest(token)}.json"


def _new_token() -> str:
    return f"cogen_{secrets.token_urlsafe(32)}"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _read(file: Path) -> Holder | None:
    try:
        stored = json.loads(file.read_bytes())
        expires = stored["expires"] and datetime.fromisoformat(stored["expires"]).astimezone(UTC)
        return Holder(str(stored["name"]), Role(stored["role"]), datetime.fromisoformat(stored["created"]), expires)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        logger.warning("%s is no valid token file, and grants nothing: %r", file, error)
        return None
