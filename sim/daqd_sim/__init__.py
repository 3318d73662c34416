"""A simulated laboratory: physics, wire protocols and transports, each apart from the others."""
