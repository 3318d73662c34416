"""What heat and current do. Nothing here knows of a protocol or a port."""
