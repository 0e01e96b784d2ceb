"""Load forecasts."""
