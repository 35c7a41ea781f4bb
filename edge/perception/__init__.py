"""Obstacles and people: seeing them, sharing them, slowing for them."""
