"""Standard output and error on terminals that are not UTF-8, and on pipes that close early."""

import codecs
import io
import os
import sys
import unicodedata

_LOOK_ALIKES = str.maketrans("–−×·’°", "--x-' ")


def prepare_streams(for_a_program: bool) -> None:
    """JSON and CSV are UTF-8 whatever the locale. A person gets the nearest letters that the terminal has."""
    codecs.register_error("nearest_ascii", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if for_a_program and stream is sys.stdout else None
            stream.reconfigure(encoding=encoding, errors="nearest_ascii")


def discard_output() -> None:
    """Once the reader has gone, so that Python's last flush has somewhere to write."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letters = error.object[error.start : error.end].translate(_LOOK_ALIKES)
    bare = "".join(unicodedata.normalize("NFKD", letter)[0] for letter in letters)
    return bare.encode("ascii", "replace").decode(), error.end
