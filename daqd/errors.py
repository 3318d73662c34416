"""Failures that are the user's to mend. The command line prints them without a traceback."""


class InputError(Exception):
    """Bad usage or a bad file: exit status 2. The message names the cause and what to do."""


class RunError(Exception):
    """A run or a check that failed: exit status 1."""
