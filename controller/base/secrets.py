"""Passwords and tokens, which users' files point to and never hold."""

import os
import re
from pathlib import Path

from pydantic import SecretStr

from controller.base.errors import InputError

LONGEST_SECRET_BYTES = 65_535


def check_password(variable: str | None, file: str | None, *, lacks_username: bool = False) -> None:
    """A ValueError if a table's `password_env` and `password_file` cannot be used as they are given."""
    if variable and file:
        raise ValueError("give either password_env or password_file")
    if (variable or file) and lacks_username:
        raise ValueError("a password needs a username; add one")


def read_secret(variable: str | None, file: str | None, folder: Path, place: str) -> SecretStr | None:
    """The secret in the environment `variable` or in `file`, or None if neither is given.

    `place` is the keys' common stem, such as `link.password` for `link.password_env` and `link.password_file`.
    """
    if variable:
        if secret := os.environ.get(variable):
            return SecretStr(secret)
        # The secret itself is sometimes pasted in place of its variable's name.
        shown = variable if re.fullmatch(r"[A-Z]+(_[A-Z0-9]+)+", variable) else "that it names"
        raise InputError(f"{place}_env: the environment variable {shown} is not set. Set it before starting.")
    if not file:
        return None
    try:
        with (folder / file).open("rb") as stream:
            secret = stream.read(LONGEST_SECRET_BYTES).decode("utf-8-sig").rstrip("\r\n")
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{place}_file: cannot be read ({reason}). Give its path from {folder.resolve()}.") from None
    if not secret:
        raise InputError(f"{place}_file: the file is empty. Put the secret in it, alone on one line.")
    return SecretStr(secret)
