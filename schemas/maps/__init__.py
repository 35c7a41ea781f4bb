"""Readers and writers for site formats."""
