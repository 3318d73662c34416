"""Signal to T90 and back. Pure: no I/O."""
