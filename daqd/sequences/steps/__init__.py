"""The plain steps and loops that sequences and procedures are made of."""
