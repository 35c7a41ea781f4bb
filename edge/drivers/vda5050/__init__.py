"""Lets an agent stand in for the master control of a VDA 5050 vehicle."""

from edge.drivers.vda5050.driver import Vda5050Driver

__all__ = ["Vda5050Driver"]
