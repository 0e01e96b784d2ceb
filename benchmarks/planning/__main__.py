"""Every figure on the planner: `python -m benchmarks.planning [REFERENCE] [PART...]`. It takes about 40 minutes."""

import argparse
from pathlib import Path

from benchmarks.planning.extraction import extraction
from benchmarks.planning.published import paper, ten_units
from benchmarks.planning.quality import limits, replans, swarms, tail
from benchmarks.planning.spare_time import spare_bound, spare_time
from benchmarks.planning.speed import memory, speed
from benchmarks.planning.steady import steady
from controller.planning.planner import warm_up

OF_AUTO = [limits, replans, tail, spare_time, spare_bound, speed, memory, ten_units, steady, extraction]
PARTS = {part.__name__: part for part in [*OF_AUTO, swarms, paper]}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", nargs="?", help="without this folder, the bundled examples are planned")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    reference, parts = None, arguments.parts
    if arguments.reference in PARTS:
        parts = [arguments.reference, *parts]
    elif arguments.reference and not (reference := Path(arguments.reference)).is_dir():
        parser.error(f"{arguments.reference!r} is neither a folder nor a part")
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)!r}")
    warm_up()
    for name in parts or PARTS:
        PARTS[name](reference)
