"""The live page: a read-only view of a running station, for a browser."""
