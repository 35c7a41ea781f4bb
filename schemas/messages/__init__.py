"""Immutable Python forms of the messages, made by tools/generate.py."""
