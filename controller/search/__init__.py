"""Swarm and genetic movement rules, shared by planning and design."""
