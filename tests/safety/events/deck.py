"""The events that a trial draws from, with their weights. Their order decides what a seed draws."""

from tests.safety.events import edits, host, link, machines, operators

WEIGHTS = {
    function: function.weight
    for module in (machines, link, host, operators, edits)
    for function in vars(module).values()
    if hasattr(function, "weight") and function.__module__ == module.__name__
}
RESTARTS = {host.crash: 6, host.clean_restart: 3, host.boot_with_a_wrong_clock: 1}
