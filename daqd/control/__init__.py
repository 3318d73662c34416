"""Commanding a running station: what can be asked, and the local socket that it is asked through."""
