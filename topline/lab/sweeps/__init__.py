"""Many runs at once: sweeps, searches and experiments."""

import traceback

from topline.errors import ToplineError


def describe_failure(error: Exception) -> str:
    """Say why a trial failed: in one line if the user can mend it, or else by the traceback."""
    if isinstance(error, ToplineError):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()
