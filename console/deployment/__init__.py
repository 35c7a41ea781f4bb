"""Turns a site and a fleet into a folder for each host, starts the fleet, and checks a host."""
