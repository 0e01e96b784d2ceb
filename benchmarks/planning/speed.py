"""Time to 0.5 % beside cold HiGHS on the plain MILP, and peak memory."""

import math
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.planning.cases import LARGE, Case, load_cases, print_table
from controller.base.highs import load_highs
from controller.planning.model.formulation import formulate
from controller.planning.model.prepare import prepare
from controller.planning.planner import make_plan
from controller.planning.solve.integer import with_choices

NEAR_PERCENT = 0.5
HIGHS_LIMIT_S = 60


def _auto_seconds(case: Case, seed: int) -> float:
    """The time taken by the first run to get there, with limits that rise by a quarter."""
    limit_s = 0.08 if case.large else 0.02
    while limit_s < HIGHS_LIMIT_S:
        plan = make_plan(case.problem, time_limit_s=limit_s, seed=seed)
        if case.gap_percent(plan.cost) <= NEAR_PERCENT:
            return plan.seconds
        time.sleep(0.1)
        limit_s *= 1.25
    return math.inf


def _highs_seconds(case: Case) -> float:
    began, reached = time.monotonic(), []
    model = formulate(prepare(case.problem))
    highs = load_highs(with_choices(model, model.matrix, range(len(model.on))))
    highs.resetGlobalScheduler(True)
    highs.setOptionValue("threads", 2)
    highs.setOptionValue("time_limit", HIGHS_LIMIT_S)

    def on_point(event: Any) -> None:
        if case.gap_percent(event.data_out.objective_function_value) <= NEAR_PERCENT:
            reached.append(time.monotonic() - began)

    highs.cbMipImprovingSolution.subscribe(on_point)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(reached)))
    highs.run()
    return min(reached, default=HIGHS_LIMIT_S)


def speed(reference: Path | None) -> None:
    def rows() -> Iterator[list[str]]:
        ratios = []
        for case in load_cases(reference):
            auto_s, highs_s = statistics.median(_auto_seconds(case, seed) for seed in range(3)), _highs_seconds(case)
            ratios.append(highs_s / auto_s)
            over = "over " * (highs_s >= HIGHS_LIMIT_S)
            yield [case.name, f"{auto_s:.2f}", f"{over}{highs_s:.1f}", f"{over}{ratios[-1]:.1f}"]
        yield ["Geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}"]

    print_table("Seconds to 0.5 %", ["Case", "auto", "Cold HiGHS", "Ratio"], rows())


def _tree_mb(pid: int) -> float:
    """The peak resident memory of a process and of its children, added up. Linux only."""
    try:
        children = [
            child for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()
        ]
        status = Path(f"/proc/{pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024 + sum(_tree_mb(int(child)) for child in children)
    except (OSError, IndexError):
        return 0.0


def memory(reference: Path | None) -> None:
    def peak_mb(case: Case, limit_s: float) -> float:
        files = [case.folder / "plant.toml", "--loads", case.folder / "loads.csv"]
        files += ["--state", case.folder / "state.json"] if reference else []
        command = [sys.executable, "-m", "controller", "plan", *map(str, files), "--time-limit", str(limit_s)]
        peak = 0.0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                peak = max(peak, _tree_mb(process.pid))
                time.sleep(0.1)
        return peak

    def row(case: Case) -> list[str]:
        idle_mb, busy_mb = peak_mb(case, 0.2), peak_mb(case, 20 if case.large else 10)
        return [case.name, f"{busy_mb:.0f}", f"{busy_mb / idle_mb:.1f}"]

    rows = map(row, load_cases(reference, ("hospital_summer", *LARGE) if reference else "hospital"))
    print_table("Peak memory of all processes", ["Case", "MB", "Over a 0.2 s plan"], rows)
