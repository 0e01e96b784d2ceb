"""What the plant did in one minute."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple


class Minute(NamedTuple):
    """True values, without meter errors. Flows are means over the minute, and levels stand at its end."""

    time: datetime
    """The minute's start."""
    remote: bool
    commands: Mapping[str, bool]
    """The on/off last received for each unit."""
    on: Mapping[str, bool]
    load: Mapping[str, float]
    levels_kwh: Mapping[str, float]
    supplies_kw: Mapping[str, float]
    """Purchases less sales."""
    unmet_kw: Mapping[str, float]
    """Only the buses that were short."""
    dumped_kw: Mapping[str, float]
    """Only the buses that had a surplus."""
    series: Mapping[str, float]
