"""Ready-made procedures, each built from the plain steps."""
