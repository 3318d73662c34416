"""How bytes reach an instrument and come back, and when they can be trusted."""
