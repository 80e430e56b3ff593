"""Score systems on recordings; the same as `topline evaluate`. See `python evaluate.py --help`."""

from topline.cli.evaluate import main

if __name__ == "__main__":
    main()
