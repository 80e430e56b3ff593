"""Pass the points of a learning curve from a trainer to its runner while training goes on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from topline.models.training import LearningPoint

_listener: ContextVar[Callable[[LearningPoint], object]] = ContextVar("curve listener")


def report_point(point: LearningPoint) -> None:
    """Announce a point as soon as it is measured, from the thread that runs `Trainer.fit`.

    This is optional, and does nothing if nobody listens. The point still belongs in the curve that
    `fit` returns.

    >>> with listening_to_curve(lambda point: print(point.size)):
    ...     report_point(LearningPoint(1000, 0.1, 0.2, 0.2))
    1000
    """
    if listener := _listener.get(None):
        listener(point)


@contextmanager
def listening_to_curve(listener: Callable[[LearningPoint], object]) -> Iterator[None]:
    """Call `listener` with each point that is reported inside the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
