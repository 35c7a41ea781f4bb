"""Fleets of real processes on this machine, driving on a simulated floor."""
