"""What a plan costs, by kind. Part of `verify`."""

import numpy as np

from controller.base.arrays import Floats
from controller.plant import margins
from controller.plant.black_box import rule_penalties
from controller.plant.flows import unit_flows_kw
from controller.plant.plan import Plan
from controller.plant.problem import Problem
from controller.plant.unit_rules import switches

UnitFlows = dict[str, dict[str, Floats]]


def plan_costs(problem: Problem, plan: Plan, flows_kw: UnitFlows) -> dict[str, float]:
    on = {name: np.array(unit.on) for name, unit in plan.units.items()}
    load = {name: np.array(unit.load) for name, unit in plan.units.items()}
    return (
        _supply_costs(problem, plan)
        | _unit_costs(problem, plan)
        | _shortfall_costs(problem, plan, flows_kw)
        | {"rules": sum(rule_penalties(problem, on, load).values(), 0.0)}
    )


def _supply_costs(problem: Problem, plan: Plan) -> dict[str, float]:
    costs = dict.fromkeys(["purchases", "sales", "co2", "peak"], 0.0)
    for name, supply in problem.plant.supplies.items():
        buy_kw, sell_kw = np.array(plan.supplies[name].buy_kw), np.array(plan.supplies[name].sell_kw)
        costs["purchases"] += problem.step_hours * float(buy_kw @ problem.values(supply.price))
        costs["sales"] -= problem.step_hours * float(sell_kw @ problem.values(supply.sell_price or 0.0))
        costs["co2"] += problem.step_hours * float(buy_kw.sum()) * supply.co2_price_per_kwh
        if supply.peak_price:
            counted_kw = (buy_kw + margins.peak_margin_kw(problem, name))[problem.peak_counts(name)]
            costs["peak"] += supply.peak_price * max(0.0, float(counted_kw.max(initial=0)) - problem.free_peak_kw(name))
    return costs


def _unit_costs(problem: Problem, plan: Plan) -> dict[str, float]:
    costs = {"starts": 0.0, "running": 0.0}
    for name, unit in problem.plant.units.items():
        costs["running"] += unit.running_cost_per_hour * problem.step_hours * sum(plan.units[name].on)
        for switch in switches(problem, name, plan.units[name].on):
            if switch.to_on:
                cold = unit.cold_start
                costs["starts"] += cold.cost if cold and switch.after_minutes > cold.after_minutes else unit.start_cost
    return costs


def _shortfall_costs(problem: Problem, plan: Plan, flows_kw: UnitFlows) -> dict[str, float]:
    planning, hours = problem.plant.planning, problem.step_hours
    costs = dict.fromkeys(["unmet", "dumped", "reserve", "spare"], 0.0)
    for name, bus in problem.plant.buses.items():
        costs["unmet"] += planning.unmet_price * hours * sum(plan.buses[name].unmet_kw)
        costs["dumped"] += 0 if bus.dump else planning.unmet_price * hours * sum(plan.buses[name].dumped_kw)
        need = margins.spare_need(problem, name)
        costs["spare"] += need.price * hours * float(_missing_spare_kw(problem, plan, flows_kw, name, need).sum())
    for name, store in problem.plant.stores.items():
        level_kwh = np.array(plan.stores[name].level_kwh)
        under_kwh = np.maximum(margins.reserve_kwh(problem, name) - level_kwh, 0).sum()
        costs["reserve"] += planning.reserve_price * float(hours * under_kwh + max(store.end_kwh - level_kwh[-1], 0))
    return costs


def _missing_spare_kw(problem: Problem, plan: Plan, flows_kw: UnitFlows, bus: str, need: margins.SpareNeed) -> Floats:
    missing_kw = need.kw
    if not missing_kw.any():
        return missing_kw
    for name, unit in problem.plant.units.items():
        if bus in unit.output and not problem.state.unit(name).local:
            ready = ~problem.barred(name) if unit.follows == bus else np.array(plan.units[name].on)
            full_kw = unit_flows_kw(problem, name, ready, np.full(problem.steps, unit.load[-1]))[bus]
            missing_kw = missing_kw - (full_kw if need.is_gross else full_kw - flows_kw[name][bus])
    return np.maximum(missing_kw, 0) * (need.kw > 0)
