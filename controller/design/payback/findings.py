"""Everything that one run of the payback study has worked out."""

from dataclasses import dataclass

from controller.design.payback.designs import Design
from controller.design.payback.exact import Proof
from controller.design.payback.hamiltonian import Trajectory
from controller.design.payback.model import Model
from controller.design.payback.settings import PaybackStudy


@dataclass(frozen=True)
class Findings:
    settings: PaybackStudy
    model: Model
    chosen: Design
    cases: dict[str, Design]
    """The rule-based plants, and the best that each method found."""
    trajectories: list[Trajectory]
    proof: Proof | None
    by_engine_size: list[Design]
    payback_by_price: dict[str, list[float | None]]
    """At each of the settings' price factors."""
