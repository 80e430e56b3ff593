"""Get the embedded store ready for MLflow's own tools, and print its address.

It marks the runs of killed processes as KILLED. After the project folder has moved, it updates the
runs' artifact paths.
"""

import sys

from topline.errors import ToplineError
from topline.lab.tracking.runs import end_dead_runs
from topline.lab.tracking.store import connect

if __name__ == "__main__":
    try:
        print(connect({}).tracking_uri)
        end_dead_runs({})
    except ToplineError as error:
        sys.exit(f"topline: error: {error}")
