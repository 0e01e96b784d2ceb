"""A unit's model and a rule, named in plant.toml. Both must give the same answer whenever they are asked the same."""

from cogen import Conditions, Schedule


def chiller(load: float, conditions: Conditions) -> dict[str, dict[str, float]]:
    """The kW on each bus at a load factor: a share of the Carnot COP, which falls in warm weather and at part load."""
    condensing_c = max(conditions.series.get("outdoor_c", 20.0), 12.0) + 6 + 8 * load
    carnot_cop = (273.15 - 3) / (condensing_c + 3)
    share_of_carnot = 0.58 - 0.45 * (load - 0.8) ** 2
    cooling_kw = 600 * load
    return {"input": {"electricity": cooling_kw / (share_of_carnot * carnot_cop)}, "output": {"chilled": cooling_kw}}


def quiet_nights(schedule: Schedule) -> float:
    """The penalty in money for each hour that both machines run between 22:00 and 06:00. math.inf would forbid it."""
    night = [time.hour >= 22 or time.hour < 6 for time in schedule.time]
    both = schedule.on["engine"] & schedule.on["chiller"] & night
    return 40 * schedule.step_hours * float(both.sum())
