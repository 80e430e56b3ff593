"""The former home of `Bello`."""

from topline.models.bello.system import Bello

__all__ = ["Bello"]
