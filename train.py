"""Train a model; the same as `topline train`. See `python train.py --help`."""

from topline.cli.train import main

if __name__ == "__main__":
    main()
