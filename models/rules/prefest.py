"""The former home of `Prefest`."""

from topline.models.prefest.system import Prefest

__all__ = ["Prefest"]
