"""A central PostgreSQL database that follows the logs of several stations."""
