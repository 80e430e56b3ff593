"""Get the embedded store ready for MLflow's own tools, and print its address.

After the project folder has moved, this points the runs at their files again.
"""

import sys

from topline.errors import ToplineError
from topline.lab.tracking.store import connect

if __name__ == "__main__":
    try:
        print(connect({}).tracking_uri)
    except ToplineError as error:
        sys.exit(f"topline: error: {error}")
