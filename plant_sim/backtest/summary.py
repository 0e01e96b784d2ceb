"""A backtest in words and rows, for the terminal and the report alike."""

from rich.console import Console
from rich.text import Text

from controller.reports.terminal import ruled_table
from controller.reports.theme import readable
from plant_sim.backtest.result import LABELS, STRATEGIES, BacktestResult

COST_LABELS = {
    "purchases": "Purchases",
    "sales": "Sales",
    "peak": "Demand charge",
    "co2": "CO₂ price",
    "starts": "Start costs",
    "running": "Running costs",
    "stores": "Stores' last levels",
}


def period(result: BacktestResult) -> str:
    return f"{result.start:%Y-%m-%d %H:%M} to {result.end:%Y-%m-%d %H:%M}"


def verdict(result: BacktestResult) -> str:
    percent = result.percent_of(abs(result.saving), result.best_rule)
    money = f"{readable(abs(result.saving))} {result.currency}" + ("" if percent is None else f" ({percent:.1f} %)")
    change = f"saved {money} against" if result.saving >= 0 else f"cost {money} more than"
    sentence = f"The controller would have {change} the cheaper rule, {LABELS[result.best_rule].lower()}."
    if result.saving < 0 and result.iterations is None:
        sentence += " A short time limit or a busy machine can cause that: check it with --iterations 3."
    return sentence


def cost_kinds(result: BacktestResult) -> list[str]:
    """The kinds of cost that any strategy has."""
    return [kind for kind in COST_LABELS if any(outcome.costs[kind] for outcome in result.strategies.values())]


def comparison(result: BacktestResult) -> list[list[object]]:
    """A row for each figure: its name, then its value under each of `STRATEGIES`."""
    outcomes = [result.strategies[strategy] for strategy in STRATEGIES]
    rows = {f"Cost, {result.currency}": [round(one.cost, 2) for one in outcomes]}
    rows |= {f"· {COST_LABELS[kind]}": [round(one.costs[kind], 2) for one in outcomes] for kind in cost_kinds(result)}
    rows["Unmet load, kWh"] = [round(one.unmet_kwh, 1) for one in outcomes]
    if any(one.dumped_kwh >= 0.05 for one in outcomes):
        rows["Forced dumping, kWh"] = [round(one.dumped_kwh, 1) for one in outcomes]
    rows["Starts"] = [one.starts for one in outcomes]
    if any(one.co2_kg for one in outcomes):
        rows["CO₂, t"] = [one.co2_kg / 1000 for one in outcomes]
    return [[name, *values] for name, values in rows.items()]


def print_backtest(result: BacktestResult) -> None:
    table = ruled_table("", figures=[LABELS[strategy].replace(" ", "\n", 1) for strategy in STRATEGIES])
    for number, row in enumerate(comparison(result)):
        table.add_row(*(Text(readable(cell)) for cell in row), style="" if number else "bold")
    console = Console(highlight=False)
    console.print(Text(f"{result.site}, {period(result)}"))
    console.print(Text(verdict(result), style="bold"), end="\n\n")
    console.print(table)
