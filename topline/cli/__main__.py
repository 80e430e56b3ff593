"""Lets `python -m topline.cli` stand for `topline`."""

import sys

from topline.cli import main

if __name__ == "__main__":
    sys.exit(main())
