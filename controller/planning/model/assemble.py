"""From decisions to a whole Plan: levels and shortfalls are worked out, so that every balance is exact."""

import numpy as np

from controller.base.arrays import Bools, Floats
from controller.planning.model.instance import Decisions, Instance
from controller.planning.model.regions import at_decided_points
from controller.planning.model.start_up import delivered_shares
from controller.plant.plan import BusPlan, Plan, SolarPlan, StorePlan, SupplyPlan, UnitPlan
from controller.plant.problem import Problem

NEGLIGIBLE_KW = 1e-3


def net_flows_kw(instance: Instance, on: Bools, load: Floats) -> Floats:
    """[bus, step]: what the units give to each bus, less what they take."""
    curves, net_kw = instance.curves, np.zeros_like(instance.buses.load_kw)
    unit, step = np.nonzero(on)
    row, last = curves.row[unit, step], curves.points[unit] - 1
    at = np.clip(load[unit, step], curves.load[row, 0], curves.load[row, last])
    passed = (curves.load[row] < at[:, None]) & (np.arange(curves.load.shape[1]) <= last[:, None])
    above = passed.sum(axis=1)
    below = np.maximum(above - 1, 0)
    width = curves.load[row, above] - curves.load[row, below]
    share = np.divide(at - curves.load[row, below], width, out=np.zeros_like(at), where=width > 0)[:, None]
    flow_kw = (1 - share) * curves.flow_kw[row, below] + share * curves.flow_kw[row, above]
    flow_kw *= delivered_shares(instance, on)[unit, step, None]
    places = curves.bus[unit] * instance.steps + step[:, None]
    net_kw += np.bincount(places.ravel(), flow_kw.ravel(), net_kw.size).reshape(net_kw.shape)
    return net_kw


def assemble(problem: Problem, instance: Instance, decisions: Decisions) -> Plan:
    """The plan, not yet costed or labelled."""
    plant, units = problem.plant, instance.units
    on, load, discharge_kw, trade_kw = decisions[:4]
    surplus_kw = net_flows_kw(at_decided_points(instance, decisions), on, load) - instance.buses.load_kw
    np.add.at(surplus_kw, instance.stores.bus, discharge_kw)
    np.add.at(surplus_kw, instance.supplies.bus, trade_kw)
    surplus_kw[np.abs(surplus_kw) < NEGLIGIBLE_KW] = 0
    idle = (
        units.idles_freely[:, None] & ~units.must_run & (load <= instance.curves.load[instance.curves.row, 0] + 1e-10)
    )
    on = on & ~idle
    level_kwh, delivered = _levels_kwh(instance, discharge_kw), delivered_shares(instance, on)
    return Plan(
        status="feasible",
        planner="",
        cost=0.0,
        time=list(problem.local_times),
        units={
            name: _in_regions(problem, name, on[u], decisions.points_kw[u] * delivered[u])
            if u in instance.regions
            else UnitPlan(on=on[u].tolist(), load=_printed(load[u] * on[u], 10))
            for u, name in enumerate(plant.units)
        },
        stores={
            name: StorePlan(discharge_kw=_printed(discharge_kw[s]), level_kwh=_printed(level_kwh[s]))
            for s, name in enumerate(plant.stores)
        },
        supplies={
            name: SupplyPlan(buy_kw=_printed(np.maximum(flow_kw, 0)), sell_kw=_printed(np.maximum(-flow_kw, 0)))
            for name, flow_kw in zip(plant.supplies, trade_kw, strict=False)
        },
        solar={
            name: SolarPlan(used_kw=_printed(flow_kw))
            for name, flow_kw in zip(plant.solar, trade_kw[len(plant.supplies) :], strict=True)
        },
        buses={
            name: BusPlan(unmet_kw=_printed(np.maximum(-flow_kw, 0)), dumped_kw=_printed(np.maximum(flow_kw, 0)))
            for name, flow_kw in zip(plant.buses, surplus_kw, strict=True)
        },
    )


def _in_regions(problem: Problem, name: str, on: Bools, point_kw: Floats) -> UnitPlan:
    region, (on_inputs, on_outputs) = problem.plant.units[name].region, problem.derating(name)
    assert region is not None
    inputs_kw, outputs_kw = region.by_side(point_kw)
    return UnitPlan(
        on=on.tolist(),
        load=_printed(point_kw[0] / region.full_load_kw, 10),
        input_kw={bus: _printed(flow_kw * on_inputs) for bus, flow_kw in inputs_kw.items()},
        output_kw={bus: _printed(flow_kw * on_outputs) for bus, flow_kw in outputs_kw.items()},
    )


def _levels_kwh(instance: Instance, discharge_kw: Floats) -> Floats:
    stores = instance.stores
    efficiency = np.where(discharge_kw > 0, 1 / stores.discharge_efficiency[:, None], stores.charge_efficiency[:, None])
    drawn_kwh = discharge_kw * efficiency * instance.grid.hours
    retention = stores.retention(instance.grid)
    levels_kwh, level_kwh = np.empty_like(drawn_kwh), stores.level_kwh
    for step in range(instance.steps):
        levels_kwh[:, step] = level_kwh = level_kwh * retention[:, step] - drawn_kwh[:, step]
    return np.clip(levels_kwh, 0, stores.capacity_kwh[:, None])


def _printed(values: Floats, decimals: int = 5) -> list[float]:
    # Adding zero turns -0.0 into 0.0.
    return list((np.round(values, decimals) + 0.0).tolist())
