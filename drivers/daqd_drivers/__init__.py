"""Links, capability protocols and one driver for each instrument family."""
