"""Watches a fleet, keeps its history and serves the page. No vehicle needs it to drive."""
