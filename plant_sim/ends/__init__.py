"""The simulated DCS's ends of the links."""
