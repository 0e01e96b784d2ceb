"""Sizing a combined cooling, heating and power plant over a year, after Rabbani, Mohammadi and Mobini."""
