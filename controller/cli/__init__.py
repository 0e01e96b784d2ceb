"""Thin commands, one per module."""
