"""Users' tables, the time grid, tariffs and physical units."""
