"""A backtest in words and rows."""

from typing import Any

from controller.baseline.settlement import spending
from controller.reports.theme import money_text
from plant_sim.backtest.result import LABELS, AgainstMeters, BacktestResult, Strategy

NOTICEABLE_UNMET_SHARE = 1e-4
COST_LABELS = {
    "purchases": "Purchases",
    "sales": "Sales",
    "peak": "Demand charge",
    "fixed": "Fixed charges",
    "standby": "Standby charge",
    "co2": "CO₂ price",
    "starts": "Start costs",
    "running": "Running costs",
    "wear": "Wear of stores",
    "budgets": "Levies and payments",
    "stores": "Stores' last levels",
}


def verdict(result: BacktestResult) -> str:
    money = _money(result, abs(result.saving))
    change = f"saved {money} against" if result.saving >= 0 else f"cost {money} more than"
    sentence = f"The controller would have {change} the cheapest rule, {LABELS[result.best_rule].lower()}"
    sentence += f"{_share(result, result.saving, result.best_rule)}."
    own, rule = (result.strategies[name] for name in ("controller", result.best_rule))
    if (more_kwh := own.unmet_kwh - rule.unmet_kwh) >= max(1.0, NOTICEABLE_UNMET_SHARE * own.load_kwh):
        sentence += (
            f" It also left {more_kwh:,.0f} kWh more of the load unmet, which that figure does not charge it for."
        )
    if result.saving < 0 and result.iterations is None:
        cause = "The backtest's short search" if result.quick else "A short time limit or a busy machine"
        sentence += f" {cause} can cause that: check it with --iterations 3."
    if result.metered:
        corrected = _gains(result, result.metered.saving_against_rule)
        sentence += f" With the units' flows corrected to their meters, it {corrected}."
    return sentence


def findings(result: BacktestResult) -> list[str]:
    """What follows the verdict: the comparison with the meters, and the limit."""
    sentences = _against_meters(result, result.metered) if result.metered else []
    if result.lower_bound is not None:
        most = max(result.strategies[result.best_rule].cost - result.lower_bound, 0)
        sentences.append(
            f"Planned in one piece with everything known, the period cannot cost less than"
            f" {_money(result, result.lower_bound)}, so no controller could save more than {_money(result, most)}."
        )
    return sentences


def _against_meters(result: BacktestResult, metered: AgainstMeters) -> list[str]:
    real, low, high = result.strategies["as_operated"].cost, metered.saving_low, metered.saving_high
    if low > 0:
        gain = f"would have saved {_money(result, low)} to {_money(result, high)}"
        gain += _share(result, high, "as_operated", "at most ")
    else:
        gain = f"shows no sure saving: the range is {_money(result, low)} to {_money(result, high)}"
    unchecked = "" if metered.errors else " No fuel or purchase is metered, so the plant file is unchecked."
    return [
        f"As it was operated, the plant cost {_money(result, real)}. Against that, the controller {gain}.",
        f"By the plant file, running it that way costs {_money(result, metered.model_cost)}.{unchecked}",
    ]


def assumptions(result: BacktestResult) -> list[str]:
    prices = f"the next day's prices from {result.prices_published}" if result.prices_published else "all prices"
    tuned = [
        f"{month}: {'; '.join(_setting(name, value) for name, value in moved.items())}"
        for rule, months in result.settings.items()
        for month, moved in months.items()
        if rule == result.best_rule and moved
    ]
    return [
        "Every strategy runs the same simulated plant, minute by minute, from the same state and on the same loads and"
        " prices. Its machines are a few percent off their data sheets and take time to start.",
        f"The controller forecasts loads from the past alone, and knows the temperatures and {prices}. Perfect"
        " foresight is the same cycle, given the true loads and prices. Neither looks past the period's end.",
        "The rules are an operator who keeps to the merit order, uses the stores and weighs start costs. Their settings"
        " are tuned with hindsight on each month, which favours them.",
        *([f"The settings of {LABELS[result.best_rule].lower()}. {'. '.join(tuned)}."] if tuned else []),
        "Costs are money only. A demand charge is prorated to the part of its period that is covered, and what is taken"
        " out of a store is settled at what it saves on a day like the last.",
    ]


def _setting(name: str, value: Any) -> str:
    if name == "clock":
        days = "working days" if value["working_days_only"] else "every day"
        hours = f"for {value['hours']} hours from {value['on_hour']:02}:00, {days}"
        return f"{value['generators'] or 'all'} of the generators {hours}" if value["hours"] else "generators off"
    shown = ", ".join(f"{key} {one:g}" for key, one in value.items()) if isinstance(value, dict) else f"{value:g}"
    return f"{name.replace('_', ' ')} {shown}"


def _money(result: BacktestResult, money: float) -> str:
    return money_text(money, result.currency)


def _gains(result: BacktestResult, saving: float) -> str:
    return f"saves {_money(result, saving)}" if saving >= 0 else f"costs {_money(result, -saving)} more"


def _share(result: BacktestResult, money: float, strategy: Strategy, prefix: str = "") -> str:
    percent, costs = result.percent_of(abs(money), strategy), result.strategies[strategy].costs
    spent = f"{_money(result, spending(costs))} spent{' before sales' if costs['sales'] else ''}"
    return "" if percent is None else f": {prefix}{percent:.1f} % of the {spent}"


def cost_kinds(result: BacktestResult) -> list[str]:
    """The kinds of cost that any strategy has."""
    return [kind for kind in COST_LABELS if any(outcome.costs.get(kind) for outcome in result.strategies.values())]


def comparison(result: BacktestResult) -> list[list[object]]:
    """A row for each figure: its name, then its value under each of the result's strategies."""
    outcomes = list(result.strategies.values())
    rows = {f"Cost, {result.currency}": [round(one.cost, 2) for one in outcomes]}
    rows |= {f"· {COST_LABELS[kind]}": [round(one.costs[kind], 2) for one in outcomes] for kind in cost_kinds(result)}
    rows["Unmet load, kWh"] = [round(one.unmet_kwh, 1) for one in outcomes]
    if any(one.dumped_kwh >= 0.05 for one in outcomes):
        rows["Forced dumping, kWh"] = [round(one.dumped_kwh, 1) for one in outcomes]
    rows["Starts"] = [one.starts for one in outcomes]
    if any(one.co2_kg for one in outcomes):
        rows["CO₂, t"] = [one.co2_kg / 1000 for one in outcomes]
    return [[name, *values] for name, values in rows.items()]
