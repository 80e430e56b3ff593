"""The former name of `topline.lab.configs`."""

from topline.lab.configs import Config, compose, instantiate

__all__ = ["Config", "compose", "instantiate"]
