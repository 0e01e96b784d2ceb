"""Tables that the studies' exported plants share."""

from typing import Any


def converter(source: str, bus: str, size_kw: float, efficiency: float) -> dict[str, Any]:
    """A unit that gives `bus` anything up to `size_kw`, drawing on `source` at a fixed efficiency or COP."""
    return {"load": [0.0, 1.0], "input": {source: [0.0, size_kw / efficiency]}, "output": {bus: [0.0, size_kw]}}
