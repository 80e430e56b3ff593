"""The former name of `topline.lab.configs`."""

from topline.lab.configs import Config, compose
from topline.settings import instantiate

__all__ = ["Config", "compose", "instantiate"]
