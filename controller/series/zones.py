"""Time zones by name."""

from datetime import timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from re import fullmatch
from zoneinfo import ZoneInfo, available_timezones

from controller.base.errors import InputError


@cache
def zone(name: str) -> tzinfo:
    """The zone with this IANA name, in any letter case, or a fixed offset such as `+01:00`."""
    if found := fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {candidate.lower(): candidate for candidate in available_timezones()}
    wanted = name.strip().lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    nearest = [key for key in sorted(known) if key.endswith(f"/{wanted}")] or get_close_matches(wanted, known, n=1)
    mend = f"did you mean {known[nearest[0]]!r}?" if nearest else "use a name such as 'Europe/Berlin' or 'UTC'"
    raise InputError(f"unknown time zone {name!r}: {mend}")
