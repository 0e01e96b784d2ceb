"""The simulated plant and its DCS. Private: programs use the `cogen` package."""
