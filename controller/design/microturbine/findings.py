"""Everything that one run of the microturbine study has worked out."""

from dataclasses import dataclass
from functools import cached_property

from controller.base.arrays import Floats
from controller.design.days import Loads
from controller.design.microturbine.check import Optimum
from controller.design.microturbine.cycle import INFEASIBLE, Account, Cycle, Model, account_for, run_cycle
from controller.design.microturbine.genetic import Trial
from controller.design.microturbine.settings import MicroturbineStudy


def worth_of(score: float) -> float | None:
    return -score if score < INFEASIBLE else None


@dataclass(frozen=True)
class Findings:
    settings: MicroturbineStudy
    model: Model
    loads: Loads | None
    genes: Floats
    """The best design of all."""
    trials: list[Trial]
    checks: list[Optimum]
    worth_by_variable: dict[str, tuple[Floats, list[float | None]]]
    """Values at which a variable was held, and the best worth at each."""
    worth_by_price: dict[str, list[float | None]]

    @cached_property
    def cycle(self) -> Cycle:
        return run_cycle(self.model.constants, self.genes)

    @cached_property
    def account(self) -> Account:
        return account_for(self.model.constants, self.genes, self.cycle)
