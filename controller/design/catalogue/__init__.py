"""Choosing machines from a catalogue, and their hours and loads, after Tanaka, Umeda, Hiroyasu and Miki."""
