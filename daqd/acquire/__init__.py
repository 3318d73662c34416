"""Turns instruments' capabilities into readings."""
