"""Writing a file so that a reader, or a crash, finds either the old text or the new."""

import os
import secrets
from pathlib import Path

from controller.base.errors import InputError


def write_atomically(path: Path, text: str) -> None:
    """Write `text` as UTF-8, making the folder if need be."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("x", encoding="utf-8", newline="\n") as file:
            try:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the path and its permissions.") from None
