"""A station on simulated instruments: its bench, its operator, and rehearsals."""
