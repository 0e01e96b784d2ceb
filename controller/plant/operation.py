"""The plant file table for this: How the daemon runs."""

from controller.base.schema import Table


class ControlSettings(Table):
    """How the daemon runs."""
