"""Pass the points of a learning curve from a trainer to its runner while training goes on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from topline.models.training import LearningPoint

_listener: ContextVar[Callable[[LearningPoint], object]] = ContextVar("curve listener")
_step_listener: ContextVar[Callable[[int, dict[str, float]], object]] = ContextVar("step listener")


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


def report_step(step: int, **metrics: float) -> None:
    """As `report_point`, for the metrics of an optimiser step, such as the loss.

    >>> with listening_to_curve(print, steps=print):
    ...     report_step(100, loss=0.5)
    100 {'loss': 0.5}
    """
    if listener := _step_listener.get(None):
        listener(step, metrics)


@contextmanager
def listening_to_curve(
    listener: Callable[[LearningPoint], object],
    *,
    steps: Callable[[int, dict[str, float]], object] = lambda step, metrics: None,
) -> Iterator[None]:
    """Inside the block, send each `report_point` to `listener` and `report_step` to `steps`."""
    tokens = _listener.set(listener), _step_listener.set(steps)
    try:
        yield
    finally:
        _listener.reset(tokens[0])
        _step_listener.reset(tokens[1])
