"""Commutation, self-heating, noise, plateaus and stability. Pure: no I/O."""
