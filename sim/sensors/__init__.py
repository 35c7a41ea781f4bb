"""Simulated sensors, with their noise."""
