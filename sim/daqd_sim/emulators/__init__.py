"""Instruments as they look from the wire, each on top of the physics."""
