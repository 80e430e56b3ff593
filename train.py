"""Train a model; the same as `topline train`. See `python train.py --help`."""

from topline.lab.train import main

if __name__ == "__main__":
    main()
