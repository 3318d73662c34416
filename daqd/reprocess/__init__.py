"""Stored samples, computed again by the code that acquired them."""
