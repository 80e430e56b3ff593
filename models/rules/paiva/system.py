"""The former home of `Paiva`."""

from topline.models.paiva.system import Paiva

__all__ = ["Paiva"]
