"""The plant file table for this: How the controller reaches the DCS."""

from controller.base.schema import Table


class LinkSettings(Table):
    """How the controller reaches the DCS."""
