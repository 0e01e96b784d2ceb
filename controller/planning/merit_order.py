"""The schedule that an operator's rule would give: follow each load with the cheapest machines, blind to the future."""

import numpy as np

from controller.base.arrays import Floats
from controller.planning.assemble import net_flows_kw
from controller.planning.instance import Decisions, Instance


def follow_loads(instance: Instance) -> Decisions:
    """Which units to run and how hard. Minimum times and rules are left to the repair."""
    curves, units, steps = instance.curves, instance.units, instance.steps
    count = len(curves.points)
    first_row = curves.row[:, 0]
    least_kw, full_kw = curves.flow_kw[first_row, 0], curves.flow_kw[first_row, curves.points - 1]
    main_port = (full_kw > 0).argmax(axis=1)
    main_bus, made_kw = curves.bus[np.arange(count), main_port], full_kw[np.arange(count), main_port]
    unit_price, backup_price = _prices(instance, full_kw, main_port)
    on, load = np.zeros((count, steps), bool), curves.load[curves.row, 0].copy()
    # Buses with a backup come last: by then the other buses' machines have added their demand to them.
    for bus in np.argsort(np.isfinite(backup_price), kind="stable"):
        wanted_kw = instance.buses.load_kw[bus] - net_flows_kw(instance, on, load)[bus]
        has_store, has_backup = bus in instance.stores.bus, np.isfinite(backup_price[bus])
        for unit in np.argsort(unit_price, kind="stable"):
            if main_bus[unit] != bus or made_kw[unit] <= 0 or unit_price[unit] > backup_price[bus]:
                continue
            lowest_kw = least_kw[unit, main_port[unit]]
            worth_starting_kw = lowest_kw if has_backup else lowest_kw / 3 if has_store else 0
            on[unit] = (wanted_kw > worth_starting_kw) & units.may_run[unit]
            given_kw = np.clip(wanted_kw, lowest_kw, made_kw[unit])
            highest = curves.load[curves.row[unit], curves.points[unit] - 1]
            load[unit] += (highest - load[unit]) * (given_kw - lowest_kw) / max(made_kw[unit] - lowest_kw, 1e-9)
            wanted_kw = wanted_kw - given_kw * on[unit]
    return Decisions(on, load, np.zeros((len(instance.stores.bus), steps)), np.zeros_like(instance.supplies.price))


def _prices(instance: Instance, full_kw: Floats, main_port: np.ndarray) -> tuple[Floats, Floats]:
    """Each unit's cost per kWh of its main output, with by-products credited; and each bus's supply or boiler price."""
    curves, supplies, units = instance.curves, instance.supplies, np.arange(len(full_kw))
    backup_price = np.full(len(instance.buses.load_kw), np.inf)
    firm = supplies.max_buy_kw.min(axis=1, initial=np.inf) > 0
    np.minimum.at(backup_price, supplies.bus[firm], supplies.price[firm].mean(axis=1))
    made_kw, follows = np.maximum(full_kw[units, main_port], 1e-9), instance.units.follows
    for _ in range(3):
        worth = np.where(np.isfinite(backup_price), backup_price, 0)[curves.bus] * full_kw
        spent = instance.units.cost_per_step / instance.step_hours - worth.sum(axis=1) + worth[units, main_port]
        unit_price = spent / made_kw
        for bus in np.unique(follows[follows >= 0]):
            backup_price[bus] = unit_price[follows == bus].max()
    return unit_price, backup_price
