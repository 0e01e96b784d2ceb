"""Swarms and annealing on a compiled evaluator, with no integer solver."""
