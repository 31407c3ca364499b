"""Runs a function, and interrupts it when it has done too much work.

The work runs in the caller's thread, under a trace function that counts Python calls and raises
an exception at the limit. That needs no signal or process, and the count does not depend on the
machine or its load. CPU time is a second limit, for work that goes into huge integers or into a
loop without calls. It leaves out garbage collection, whose cost depends on all else that the
process holds. One operation inside a compiled library, such as python-flint, always runs to its
end.
"""

import gc
import importlib
import inspect
import sys
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import TypeVar

T = TypeVar("T")
TraceFunction = Callable[[FrameType, str, object], None]

# Defines the nominal second: about the calls that SymPy makes in a real second while it is traced.
_CALLS_A_SECOND = 1_000_000
# CPU seconds allowed per nominal second, so that a slower machine still reaches the count first.
_CPU_ALLOWANCE = 2
# Reading the clock costs far more than counting a call.
_CALLS_BETWEEN_CHECKS = 64
_SECONDS_BETWEEN_WATCHES = 0.1
# With fewer calls than this between two watches, the checks at calls are too rare to rely on.
_FEW_CALLS = 100 * _CALLS_BETWEEN_CHECKS
_INTERRUPTIBLE_PACKAGES = ("sympy.", "mpmath.", "fracdsl.")
# Python ignores an exception in a finaliser, and half an import would stay broken.
_UNINTERRUPTIBLE_FUNCTIONS = ("__del__", "_find_and_load")

# The meters that are running in this thread. One attempt may start another.
_running: ContextVar[tuple["Meter", ...]] = ContextVar("running meters", default=())


class OutOfTime(BaseException):
    """The work has reached its limit. This is no Exception, so SymPy's handlers let it pass."""

    def __init__(self, meter: "Meter") -> None:
        self._meter = meter

    def __del__(self) -> None:
        # Python stops tracing when a trace function raises. If a bare `except`, as in mpmath, has
        # swallowed this exception, the work would go on without a limit.
        self._meter.resume()


class Meter:
    """The limit on one piece of work, in nominal seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._thread = threading.get_ident()
        self._is_running = False
        self._calls = 0
        self._start = time.thread_time()  # moved on by the length of each garbage collection
        self._collection_start: float | None = None

    def run(self, work: Callable[[], T]) -> T:
        """The result of the work. Raises OutOfTime at the limit."""
        if self._seconds <= 0:
            raise OutOfTime(self)
        outer_tracer = sys.gettrace()  # that of a debugger, or of a coverage tool
        ended = threading.Event()
        self._is_running = True
        gc.callbacks.append(self._on_collection)
        outer_meters = _running.set((*_running.get(), self))
        try:
            threading.Thread(target=self._watch, args=[ended], daemon=True).start()
            sys.settrace(self._call_counter())
            return work()
        finally:
            self._is_running = False
            sys.settrace(outer_tracer)
            _running.reset(outer_meters)
            gc.callbacks.remove(self._on_collection)
            ended.set()

    def used(self) -> float:
        """The nominal seconds so far."""
        return max(self._calls / _CALLS_A_SECOND, self.cpu_seconds() / _CPU_ALLOWANCE)

    def cpu_seconds(self) -> float:
        now = time.thread_time() if self._collection_start is None else self._collection_start
        return now - self._start

    def turn_clock_back_to(self, cpu_seconds: float) -> None:
        self._start = time.thread_time() - cpu_seconds

    def resume(self) -> None:
        """Trace again, if the work has outlived an interruption."""
        if self._is_running and self._thread == threading.get_ident():
            sys.settrace(self._call_counter())

    def _on_collection(self, phase: str, details: dict[str, int]) -> None:
        """Stop the clock while the work's thread collects garbage."""
        if self._thread != threading.get_ident():
            return
        if phase == "start":
            self._collection_start = time.thread_time()
        elif self._collection_start is not None:
            self._start += time.thread_time() - self._collection_start
            self._collection_start = None

    def _call_counter(self) -> TraceFunction:
        countdown = _CALLS_BETWEEN_CHECKS

        def on_call(frame: FrameType, event: str, argument: object) -> None:
            nonlocal countdown
            countdown -= 1
            if countdown:
                return
            countdown = _CALLS_BETWEEN_CHECKS
            self._calls += _CALLS_BETWEEN_CHECKS
            if self.used() <= self._seconds:
                return
            # Closing a generator counts as a call of it, and an exception there is ignored.
            is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR
            if not is_generator and _can_interrupt(frame):
                raise OutOfTime(self)
            # Try again at the next call, without counting this batch twice.
            countdown = 1
            self._calls -= _CALLS_BETWEEN_CHECKS

        return on_call

    def _watch(self, ended: threading.Event) -> None:
        """While calls are rare, make the work check its limit at its next line.

        This runs in a thread of its own until `ended` is set.
        """
        calls_before = -1
        while not ended.wait(_SECONDS_BETWEEN_WATCHES):
            frame = sys._current_frames().get(self._thread)
            if frame and self._is_running and self._calls - calls_before < _FEW_CALLS:
                frame.f_trace = self._on_line
            calls_before = self._calls

    def _on_line(self, frame: FrameType, event: str, argument: object) -> None:
        frame.f_trace = None
        if event != "line" or not self._is_running:
            return
        if self.used() > self._seconds and _can_interrupt(frame):
            raise OutOfTime(self)


def import_unmetered(name: str) -> ModuleType:
    """Import a slow library that few models need, at no cost to any work that is being metered.

    Otherwise a result could depend on what the process happened to have imported before.
    """
    meters = _running.get()
    if not meters:
        return importlib.import_module(name)
    tracer = sys.gettrace()
    sys.settrace(None)
    seconds_before = [meter.cpu_seconds() for meter in meters]
    try:
        return importlib.import_module(name)
    finally:
        for meter, seconds in zip(meters, seconds_before, strict=True):
            meter.turn_clock_back_to(seconds)
        sys.settrace(tracer)


def _can_interrupt(frame: FrameType) -> bool:
    """Whether an exception in this frame would reach `Meter.run` and break nothing on its way.

    Code of other packages may be a callback of the garbage collector, where it would be ignored.
    """
    module = frame.f_globals.get("__name__", "")
    if module == __name__ or not module.startswith(_INTERRUPTIBLE_PACKAGES):
        return False
    caller: FrameType | None = frame
    while caller is not None:
        if caller.f_code is Meter.run.__code__:
            return True
        if caller.f_code.co_name in _UNINTERRUPTIBLE_FUNCTIONS:
            return False
        caller = caller.f_back
    return False
