"""The plant itself: machines, tanks, meters and the bill."""
