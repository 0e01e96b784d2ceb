"""The one exception that means "mend your input"."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend; commands print it and exit 2."""


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put `place`, such as a flag, before the message of an InputError from code that cannot know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
