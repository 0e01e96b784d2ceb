"""The design studies."""
