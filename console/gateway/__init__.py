"""Offers the fleet's vehicles to a VDA 5050 master control."""
