"""What it costs to balance one bus, given the units' flows: stores first, then offers, then shortfalls."""

from controller.base.compiled import inner_kernel
from controller.planning.swarm.tables import Records, Tables
from controller.planning.swarm.walk import VIOLATION, Walk

NEGLIGIBLE_KW = 1e-6


@inner_kernel
def _flow_to_reach(store: Records, level_kwh: float, target_kwh: float) -> float:
    drawn_kwh = level_kwh - target_kwh
    return float(drawn_kwh / (store.kwh_per_discharge_kw if drawn_kwh > 0 else store.kwh_per_charge_kw))


@inner_kernel
def _first_flow(store: Records, now: Records, floor_kwh: float, wish_kw: float, surplus_kw: float) -> float:
    """Open the step for a store: apply its loss, and take the surplus or cover the lack down to its floor."""
    now.level_kwh *= store.retention
    now.lowest_kw = max(-store.max_charge_kw, (now.level_kwh - store.capacity_kwh) / store.kwh_per_charge_kw)
    now.highest_kw = min(store.max_discharge_kw, now.level_kwh / store.kwh_per_discharge_kw)
    wanted_kw = wish_kw if store.scheduled else min(-surplus_kw, _flow_to_reach(store, now.level_kwh, floor_kwh))
    now.flow_kw = min(max(wanted_kw, now.lowest_kw), now.highest_kw)
    return float(now.flow_kw)


@inner_kernel
def _last_flow(store: Records, now: Records, surplus_kw: float) -> float:
    """Close the step for a store: take what the offers left over. Returns the surplus that remains."""
    flow_kw = min(max(now.flow_kw - surplus_kw, now.lowest_kw), now.highest_kw)
    surplus_kw += flow_kw - now.flow_kw
    now.flow_kw = flow_kw
    now.level_kwh -= flow_kw * (store.kwh_per_discharge_kw if flow_kw > 0 else store.kwh_per_charge_kw)
    return surplus_kw


@inner_kernel
def _level_cost(limits: Records, level_kwh: float) -> float:
    under_reserve = limits.reserve_price * max(limits.reserve_kwh - level_kwh, 0.0)
    return float(under_reserve + limits.end_price * max(limits.end_kwh - level_kwh, 0.0))


@inner_kernel
def _imbalance_cost(bus: Records, surplus_kw: float, sheddable_kw: float) -> float:
    if surplus_kw >= 0:
        return float(bus.dump_price * surplus_kw)
    # Only the site's own load can go unmet. A unit cannot run without its input.
    starved_kw = -surplus_kw - sheddable_kw
    return float(
        -bus.unmet_price * surplus_kw + (VIOLATION * (1 + starved_kw / 1e3) if starved_kw > NEGLIGIBLE_KW else 0)
    )


@inner_kernel
def settle_bus(tables: Tables, walk: Walk, number: int, keep: bool) -> float:
    """The change in the bus's cost from the trial's edits. With `keep`, the trial becomes the bus's state."""
    bus, trial, steps = tables.bus[number], walk.bus[number], walk.on.shape[1]
    for s in range(bus.first_store, bus.last_store):
        before = walk.store_step[s, trial.first - 1].level_kwh if trial.first else tables.store[s].level_kwh
        walk.store[s].level_kwh = before
    change, peak_cost, end = 0.0, 0.0, steps
    for step in range(trial.first, steps):
        here = walk.bus_step[number, step]
        surplus_kw, cost, step_peak_cost = here.net_kw + here.change_kw, 0.0, 0.0
        for s in range(bus.first_store, bus.last_store):
            floor_kwh, wish_kw = tables.store_step[s, step].floor_kwh, walk.store_step[s, step].wish_kw
            surplus_kw += _first_flow(tables.store[s], walk.store[s], floor_kwh, wish_kw, surplus_kw)
        for place in range(bus.first_offer, bus.last_bid):
            offer = tables.offer[step, place]
            if place < bus.first_bid:
                taken_kw = min(max(-surplus_kw, 0.0), offer.most_kw)
                if offer.peak_price:
                    step_peak_cost = max(step_peak_cost, offer.peak_price * (taken_kw - offer.free_kw))
            else:
                taken_kw = -min(max(surplus_kw, 0.0), offer.most_kw) if offer.price > -bus.dump_price else 0.0
            surplus_kw += taken_kw
            cost += taken_kw * offer.price
            if keep:
                walk.taken_kw[step, place] = taken_kw
        rejoined = step >= trial.last
        for s in range(bus.first_store, bus.last_store):
            now, known = walk.store[s], walk.store_step[s, step]
            surplus_kw = _last_flow(tables.store[s], now, surplus_kw)
            cost += _level_cost(tables.store_step[s, step], now.level_kwh)
            rejoined &= abs(now.level_kwh - known.level_kwh) < 1e-9
            if keep:
                known.flow_kw, known.level_kwh = now.flow_kw, now.level_kwh
        cost += _imbalance_cost(bus, surplus_kw, tables.sheddable_kw[number, step])
        change += cost - here.cost
        peak_cost = max(peak_cost, step_peak_cost)
        if keep:
            here.net_kw, here.cost, here.peak_cost = here.net_kw + here.change_kw, cost, step_peak_cost
        if rejoined:
            end = step + 1
            break
    if bus.has_peak:
        for step in range(steps):
            if not trial.first <= step < end:
                peak_cost = max(peak_cost, walk.bus_step[number, step].peak_cost)
        change += peak_cost - trial.peak_cost
        if keep:
            trial.peak_cost = peak_cost
    return change
