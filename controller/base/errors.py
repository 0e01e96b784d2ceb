"""The one exception that means "mend your input"."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend; commands print it and exit 2."""
