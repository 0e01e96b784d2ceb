"""The instance rearranged for the compiled evaluator, which settles each bus on its own.

Three things make the buses independent. A fuel at one fixed price becomes a cost on the curves that burn it. A plain
boiler on such a fuel becomes an offer on the bus that it follows. Spare capacity becomes one more bus, to which each
running unit gives its headroom.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.base.arrays import Bools, Floats, Ints
from controller.planning.anneal.tables import (
    COST,
    FIRST_PORT,
    LOAD,
    BusRecord,
    OfferRecord,
    Records,
    RowRecord,
    SheddingRecord,
    SlotRecord,
    StoreRecord,
    StoreStepRecord,
    Tables,
    TermRecord,
    UnitRecord,
    new_records,
)
from controller.planning.model.hints import Hints, hints_of
from controller.planning.model.instance import Instance
from controller.planning.model.start_up import run_shares


class Layout(NamedTuple):
    """The tables, with what is needed to read decisions back from them."""

    tables: Tables
    demand_kw: Floats
    fuels: dict[int, int]
    """For each bus that was folded into costs, its supply."""
    boilers: list[int]
    """Offers from supplies have the supply as their source, and those from boilers the supply count plus the unit."""


def lay_out(instance: Instance) -> Layout:
    hints = hints_of(instance)
    fuels = _fuel_buses(instance, hints)
    spare_buses = np.flatnonzero(np.isfinite(instance.buses.spare_kw).any(axis=1))
    curve, port_bus, unit = _curves(instance, hints, fuels, spare_buses.tolist())
    boilers = [number for number in range(len(unit)) if _is_boiler(instance, number, unit[number], curve)]
    unit["ports"][boilers] = unit["modulates"][boilers] = 0
    spare_kw = instance.buses.spare_kw[spare_buses]
    demand_kw = np.vstack([instance.buses.load_kw, np.where(np.isfinite(spare_kw), spare_kw, -1e12)])
    bus = new_records(BusRecord, len(demand_kw))
    real_buses, hours = len(instance.buses.load_kw), instance.step_hours
    bus["unmet_price"] = hours * np.append([instance.unmet_price] * real_buses, instance.buses.spare_price[spare_buses])
    bus["dump_price"][:real_buses] = hours * instance.buses.dump_price
    offer = _offers(instance, hints, bus, fuels, boilers, curve)
    store, store_step = _stores(instance, bus, offer)
    decided = np.flatnonzero(unit["switchable"] | unit["modulates"])
    feeders = decided[np.argsort(unit["main_bus"][decided], kind="stable")]
    bus["first_unit"], bus["last_unit"] = _groups(unit["main_bus"][feeders], len(bus))
    trims = _trims(unit, port_bus, bus)
    shedding = new_records(SheddingRecord, demand_kw.shape)
    shedding["most_kw"] = np.vstack([instance.buses.load_kw, np.full(spare_kw.shape, np.inf)])
    shedding["urgency"][:real_buses], shedding["urgency"][real_buses:] = instance.urgency, 1
    row, term, slot_rows, first_slot_row = _on_off_rows(instance)
    unit["in_rows"][term["unit"]] = True
    slot = _slots(instance, hints)
    unit["start_steps"] = (np.minimum(slot["of_first_run"], slot["of_later_run"]) < 1).sum(axis=1)
    limits = np.minimum.reduce([hints.ramp_up, hints.ramp_down, hints.start_load, hints.stop_load])
    unit["has_load_limits"] = np.isfinite(limits) | (unit["start_steps"] > 0)
    tables = Tables(
        share=instance.grid.shares,
        unit=unit,
        slot=slot,
        curve=curve,
        port_bus=port_bus,
        feeders=feeders,
        trims=trims,
        row=row,
        term=term,
        slot_rows=slot_rows,
        first_slot_row=first_slot_row,
        bus=bus,
        shedding=shedding,
        offer=offer,
        store=store,
        store_step=store_step,
    )
    return Layout(tables, demand_kw, fuels, boilers)


def with_start_kept(tables: Tables, kept: Bools) -> Tables:
    """Tables in which the first steps are as in `kept`, wherever that is allowed."""
    slot = tables.slot.copy()
    near = slot[:, : kept.shape[1]]
    near["may_run"] = near["must_run"] = (kept & near["may_run"]) | near["must_run"]
    return tables._replace(slot=slot)


def with_soft_penalties(tables: Tables, price: float, step_hours: float) -> Tables:
    """Tables in which no shortfall costs more than `price` per kWh. A reserve costs that after two hours."""
    bus, store_step = tables.bus.copy(), tables.store_step.copy()
    for table, key, most in [
        (bus, "unmet_price", price * step_hours),
        (bus, "dump_price", price * step_hours),
        (store_step, "end_price", price),
        (store_step, "reserve_price", price * step_hours / 2),
    ]:
        table[key] = np.minimum(table[key], most)
    return tables._replace(bus=bus, store_step=store_step)


def _groups(sorted_keys: Ints, count: int) -> tuple[Ints, Ints]:
    return np.searchsorted(sorted_keys, np.arange(count)), np.searchsorted(sorted_keys, np.arange(count), "right")


def _trims(unit: Records, port_bus: Ints, bus: Records) -> Ints:
    ports = np.arange(port_bus.shape[1])
    number, port = np.nonzero((unit["modulates"] > 0)[:, None] & (ports < unit["ports"][:, None]))
    key = 2 * port_bus[number, port] + (port != unit["main_port"][number])
    order = np.argsort(key, kind="stable")
    first, last = _groups(key[order], 2 * len(bus))
    bus["first_trim"], bus["first_side"], bus["last_trim"] = first[::2], first[1::2], last[1::2]
    return np.column_stack([number, port])[order]


def _fuel_buses(instance: Instance, hints: Hints) -> dict[int, int]:
    supplies, curves = instance.supplies, instance.curves
    fuels, lowest_kw, highest_kw = {}, curves.flow_kw.min(axis=1, initial=0), curves.flow_kw.max(axis=1, initial=0)
    for supply, bus in enumerate(supplies.bus.tolist()):
        units, ports = np.nonzero(curves.bus == bus)
        on_the_bus = curves.row[units], ports[:, None]
        most_drawn_kw = -lowest_kw[on_the_bus].sum(axis=0)
        alone = (supplies.bus == bus).sum() == 1 and bus not in instance.stores.bus
        plain = not (
            hints.peak_price[supply].any() or np.ptp(supplies.price[supply]) or instance.buses.load_kw[bus].any()
        )
        if (
            alone
            and plain
            and not highest_kw[on_the_bus].any()
            and (supplies.max_buy_kw[supply] >= most_drawn_kw - 1e-6).all()
        ):
            fuels[bus] = supply
    return fuels


def _curves(
    instance: Instance, hints: Hints, fuels: dict[int, int], spare_buses: list[int]
) -> tuple[Floats, Ints, Records]:
    curves, units = instance.curves, instance.units
    unit = new_records(UnitRecord, len(curves.points))
    unit["was_on"], unit["was_delivering"] = units.was_on, units.was_on & (units.start_left_minutes == 0)
    unit["running_cost"] = units.cost_per_hour * instance.step_hours
    for name in vars(hints).keys() & unit.dtype.names:
        unit[name] = getattr(hints, name)
    most_ports = curves.bus.shape[1] * (2 if spare_buses else 1)
    curve = np.zeros((*curves.load.shape, FIRST_PORT + most_ports))
    curve[:, :, LOAD] = curves.load
    port_bus = np.zeros((len(unit), most_ports), np.int64)
    for number, record in enumerate(unit):
        rows = slice(curves.row[number, 0], curves.row[number, -1] + 1)
        curve[rows, :, COST] = (units.cost_per_hour[number] + hints.cost_per_hour[number]) * instance.step_hours
        ports: list[tuple[int, Floats]] = []
        spare_ports = []
        for port, bus in enumerate(curves.bus[number, : curves.ports[number]].tolist()):
            flow_kw = curves.flow_kw[rows, :, port]
            curve[rows, :, COST] += flow_kw * hints.flow_price[number, port] * instance.step_hours
            if bus in fuels:
                curve[rows, :, COST] -= flow_kw * instance.supplies.price[fuels[bus], 0] * instance.step_hours
            else:
                ports.append((bus, flow_kw))
            if (headroom_kw := curves.spare_kw[rows, :, port]).any():
                spare_ports.append((len(instance.buses.load_kw) + spare_buses.index(bus), headroom_kw))
        for port, (bus, flow_kw) in enumerate(ports + spare_ports):
            port_bus[number, port], curve[rows, :, FIRST_PORT + port] = bus, flow_kw
        outputs = [port for port, (_, flow_kw) in enumerate(ports) if flow_kw.max() > 0]
        record["points"], record["ports"] = curves.points[number], len(ports + spare_ports)
        record["main_port"] = outputs[0] if outputs else 0
        record["main_bus"] = port_bus[number, record["main_port"]]
    unit["switchable"] = ~units.idles_freely & (units.may_run & ~units.must_run).any(axis=1)
    unit["modulates"] = (curves.points > 1) & units.may_run.any(axis=1)
    return curve, port_bus, unit


def _is_boiler(instance: Instance, number: int, unit: Records, curve: Floats) -> bool:
    follows = instance.units.idles_freely[number] and instance.units.follows[number] == unit["main_bus"]
    straight = unit["points"] == 2 and unit["ports"] == 1
    return bool(follows and straight and (curve[instance.curves.row[number], 1, FIRST_PORT] > 0).all())


def _slots(instance: Instance, hints: Hints) -> Records:
    units = instance.units
    slot = new_records(SlotRecord, units.may_run.shape)
    slot["row"] = instance.curves.row
    slot["may_run"], slot["must_run"] = units.may_run, units.must_run | (units.may_run & units.idles_freely[:, None])
    slot["first_start_cost"], slot["restart_cost"] = hints.first_start_cost, hints.restart_cost
    slot["of_first_run"] = slot["of_later_run"] = 1
    for unit in np.flatnonzero(units.start_minutes).tolist():
        slot["of_first_run"][unit], slot["of_later_run"][unit] = run_shares(instance, unit)
    return slot


def _on_off_rows(instance: Instance) -> tuple[Records, Records, Ints, Ints]:
    """Every rule's rows and their terms, and for each slot the rows that it bears on."""
    most: list[float] = []
    term_blocks, row_blocks = [new_records(TermRecord, 0)], [np.zeros(0, np.int64)]
    for rows in (rows for rule in instance.rules for rows in rule.on_off_rows(instance.grid)):
        for terms in rows.terms(instance.units.names):
            block = new_records(TermRecord, len(terms.step))
            for name in block.dtype.names:
                block[name] = getattr(terms, name)
            term_blocks.append(block)
            row_blocks.append(len(most) + terms.row)
        most += rows.most.tolist()
    order = np.argsort(np.concatenate(row_blocks), kind="stable")
    term, row_of_term = (
        np.concatenate(term_blocks, dtype=term_blocks[0].dtype)[order],
        np.concatenate(row_blocks)[order],
    )
    row = new_records(RowRecord, len(most))
    row["most"] = most
    row["first_term"], row["last_term"] = _groups(row_of_term, len(row))
    width = max(len(row), 1)
    links = (term["unit"] * instance.steps + term["step"]) * width + row_of_term
    # A start depends on the step before it too.
    slots, slot_rows = np.divmod(np.union1d(links, links[(term["per_start"] != 0) & (term["step"] > 0)] - width), width)
    return row, term, slot_rows, np.searchsorted(slots, np.arange(instance.units.may_run.size + 1))


def _offers(
    instance: Instance, hints: Hints, bus: Records, fuels: dict[int, int], boilers: list[int], curve: Floats
) -> Records:
    supplies, hours = instance.supplies, instance.step_hours

    def ladder(rungs: list[tuple[Any, ...]], order: int) -> Records:
        table = new_records(OfferRecord, (instance.steps, len(rungs)))
        for place, rung in enumerate(rungs):
            for name, value in zip(table.dtype.names, rung, strict=True):
                table[name][:, place] = value
        return np.take_along_axis(table, np.argsort(order * table["price"], axis=1, kind="stable"), axis=1)

    ladders, count = [], 0
    for number, record in enumerate(bus):
        own = [] if number in fuels else np.flatnonzero(supplies.bus == number).tolist()
        offers = [
            (s, supplies.price[s] * hours, supplies.max_buy_kw[s], hints.free_kw[s], hints.peak_price[s]) for s in own
        ]
        for unit in boilers:
            if instance.units.follows[unit] == number:
                _, cost, full_kw = curve[instance.curves.row[unit], 1, : FIRST_PORT + 1].T
                offers.append((len(supplies.bus) + unit, cost / full_kw, full_kw * instance.units.may_run[unit], 0, 0))
        bids = [
            (s, supplies.sell_price[s] * hours, supplies.max_sell_kw[s], 0, 0)
            for s in own
            if supplies.max_sell_kw[s].any()
        ]
        record["first_offer"], record["first_bid"] = count, count + len(offers)
        record["last_bid"] = count = count + len(offers) + len(bids)
        record["has_peak"] = hints.peak_price[own].any()
        record["may_earn"] = bool(bids) or any((offer[1] < 0).any() for offer in offers)
        ladders += [ladder(offers, 1), ladder(bids, -1)]
    return np.ascontiguousarray(np.hstack(ladders))


def _stores(instance: Instance, bus: Records, offer: Records) -> tuple[Records, Records]:
    stores, hours = instance.stores, instance.grid.hours
    order = np.argsort(stores.bus, kind="stable")
    bus["first_store"], bus["last_store"] = _groups(stores.bus[order], len(bus))
    store, store_step = new_records(StoreRecord, len(order)), new_records(StoreStepRecord, stores.reserve_kwh.shape)
    for name in set(store.dtype.names) & set(stores._fields):
        store[name] = getattr(stores, name)[order]
    store["source"], store["scheduled"] = order, np.isin(stores.bus[order], instance.supplies.bus)
    for name in ["max_charge_kw", "max_discharge_kw"]:
        store_step[name] = getattr(stores, name)[order]
    store_step["wear_price"] = hours * stores.wear_per_kwh[order, None]
    store_step["retention"] = stores.retention(instance.grid)[order]
    store_step["kwh_per_charge_kw"] = hours * stores.charge_efficiency[order, None]
    store_step["kwh_per_discharge_kw"] = hours / stores.discharge_efficiency[order, None]
    # The kernel multiplies by these, since a division would stall its loop.
    store_step["charge_kw_per_kwh"] = 1 / store_step["kwh_per_charge_kw"]
    store_step["discharge_kw_per_kwh"] = 1 / store_step["kwh_per_discharge_kw"]
    store_step["reserve_kwh"], store_step["reserve_price"] = stores.reserve_kwh[order], instance.reserve_price * hours
    store_step["ceiling_kwh"] = stores.ceiling_kwh[order]
    store_step["ceiling_price"] = stores.ceiling_price[order, None] * hours
    store_step["end_kwh"][:, -1], store_step["end_price"] = stores.end_kwh[order], instance.reserve_price
    for record, steps, number in zip(store, store_step, stores.bus[order], strict=True):
        offered_kw = offer["most_kw"][:, bus["first_offer"][number] : bus["first_bid"][number]].sum(axis=1)
        steps["floor_kwh"] = np.maximum(steps["reserve_kwh"], steps["end_kwh"])
        if offered_kw.any():
            spare_kw = np.clip(offered_kw - instance.buses.load_kw[number], 0, steps["max_charge_kw"])
            _raise_floor(steps, spare_kw * steps["kwh_per_charge_kw"], record["capacity_kwh"])
    return store, store_step


def _raise_floor(steps: Records, refill_kwh: Floats, capacity_kwh: float) -> None:
    """A boiler fills its store as late as it can, so the floor rises just in time to reach the later ones."""
    floor_kwh, retention = steps["floor_kwh"], steps["retention"]
    for step in range(len(floor_kwh) - 1, 0, -1):
        needed_kwh = min((floor_kwh[step] - refill_kwh[step]) / retention[step], capacity_kwh)
        floor_kwh[step - 1] = max(floor_kwh[step - 1], needed_kwh)
