"""The plant and its rules as one linear model. Each part's docstring gives its equations, for every step t."""

import numpy as np

from controller.base.linear import Builder
from controller.planning.model.buses import add_buses
from controller.planning.model.curves import add_curve
from controller.planning.model.draft import Draft
from controller.planning.model.hints import hints_of
from controller.planning.model.instance import Instance
from controller.planning.model.linear_model import Model, Opposed, Switching
from controller.planning.model.stores import add_stores
from controller.planning.model.supplies import add_sales_limit, add_supplies


def formulate(instance: Instance) -> Model:
    instance = instance._replace(curves=instance.corners)
    units, curves, builder = instance.units, instance.curves, Builder()
    balance, spare = add_buses(builder, instance)
    always_on = units.must_run | (units.may_run & units.idles_freely[:, None])
    running_cost = units.cost_per_hour[:, None] * instance.grid.hours
    on = builder.columns("on", units.may_run.shape, always_on, units.may_run, running_cost)
    weights, weight_rows, point_load = [], [], []
    for unit in range(len(on)):
        weight, rows = add_curve(builder, instance, unit, on[unit], balance, spare)
        weights.append(weight)
        weight_rows.append(rows)
        point_load.append(curves.load[curves.row[unit], : curves.points[unit]])
    discharge, charge, lossy = add_stores(builder, instance, balance)
    buy, sell, tempting = add_supplies(builder, instance, balance)
    draft = Draft(builder, instance, on, weights, point_load, discharge, charge, buy, sell, balance, spare)
    for supply in range(len(buy)):
        add_sales_limit(draft, supply)
    for rule in instance.rules:
        rule.add_rows(draft)
        for on_off_rows in rule.on_off_rows(instance.grid):
            on_off_rows.add_to(draft)
    opposed = Opposed(*(np.concatenate(parts) for parts in zip(lossy, tempting, *draft.opposed, strict=True)))
    hints, size_kw = hints_of(instance), np.abs(curves.flow_kw[curves.row[:, 0]]).max(axis=(1, 2), initial=0)
    switching = Switching(size_kw, units.was_on, hints.min_up, hints.min_down, draft.counted_starts)
    flows = discharge, charge, buy, sell
    return Model(builder.matrix(), on, weights, weight_rows, point_load, *flows, opposed, instance.regions, switching)
