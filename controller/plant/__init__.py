"""The plant file, its state, a planning problem, a plan, and the check of a plan."""
