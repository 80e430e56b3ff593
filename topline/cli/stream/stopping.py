"""Stop a stream between two blocks when the user interrupts it or closes its terminal."""

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_WINDOWS_CLOSE_EVENT = 2
# Windows ends the process 5 s after its console is closed.
_WINDOWS_GRACE_S = 4.0

T = TypeVar("T")


class Stopper:
    """Defers a signal until the current block is done. A second one interrupts at once.

    Attributes:
        signal_number: The first signal that came; 0 for none.
    """

    def __init__(self) -> None:
        self.signal_number = 0
        self._is_waiting = False

    def until_stopped(self, blocks: Iterable[T]) -> Iterator[T]:
        """Yield blocks until they end or a signal comes, even while waiting for one."""
        remaining = iter(blocks)
        while True:
            try:
                self._is_waiting = True
                if self.signal_number:
                    return
                block = next(remaining)
            except StopIteration:
                return
            except KeyboardInterrupt:
                self.signal_number = self.signal_number or signal.SIGINT
                return
            finally:
                self._is_waiting = False
            yield block

    @contextmanager
    def handling_signals(self) -> Iterator[None]:
        """Install the signal handlers. An ignored signal, as SIGHUP under `nohup`, stays so."""
        with ExitStack() as stack:
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, self._handle))
            if sys.platform == "win32":
                stack.enter_context(_console_close_as_interrupt())
            yield

    def _handle(self, number: int, _frame: Any) -> None:
        # A closing terminal sends SIGHUP twice: once from the shell, once from the kernel.
        is_repeat = bool(self.signal_number) and number != getattr(signal, "SIGHUP", None)
        self.signal_number = self.signal_number or number
        if self._is_waiting or is_repeat:
            raise KeyboardInterrupt


@contextmanager
def _console_close_as_interrupt() -> Iterator[None]:
    """On Windows, turn closing the console into SIGINT.

    The process ends once the handler returns, so the handler waits for the `with` block to exit.
    """
    import ctypes

    is_done, windows = threading.Event(), vars(ctypes)

    def on_event(event: int) -> bool:
        if event == _WINDOWS_CLOSE_EVENT:
            signal.raise_signal(signal.SIGINT)
            is_done.wait(_WINDOWS_GRACE_S)
        return event == _WINDOWS_CLOSE_EVENT

    handler = windows["WINFUNCTYPE"](ctypes.c_int, ctypes.c_uint)(on_event)
    set_handler = windows["windll"].kernel32.SetConsoleCtrlHandler
    set_handler(handler, True)
    try:
        yield
    finally:
        is_done.set()
        set_handler(handler, False)
