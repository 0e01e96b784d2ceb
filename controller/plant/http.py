"""The plant file table for this: The console and the API."""

from controller.base.schema import Table


class HttpSettings(Table):
    """The console and the API."""
