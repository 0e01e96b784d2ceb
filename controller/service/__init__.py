"""The daemon: cycle, hand-over, history, alarms, metrics and study jobs."""
