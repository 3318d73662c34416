"""The station's record: an append-only SQLite file with one writer."""
