"""Keeps long calls responsive: progress reports, and Ctrl-C."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from threading import Thread
from typing import NamedTuple, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np

from ._checks import reject_type

P = ParamSpec("P")
T = TypeVar("T")


class Progress(NamedTuple):
    """What a `progress` function gets."""

    stage: str
    """What is being done, in a few words."""
    fraction: float
    """Of the whole call. It never falls, and ends at 1."""


Report: TypeAlias = Callable[[str, float], bool]
ProgressOption: TypeAlias = bool | Callable[[Progress], object] | None


@contextmanager
def reporter(progress: ProgressOption) -> Iterator[Report | None]:
    """The function that the compiled module reports to, for the length of one call."""
    if callable(progress):

        def ask(stage: str, fraction: float) -> bool:
            answer: object = progress(Progress(stage, fraction))
            return answer is not False and answer is not np.False_

        yield ask
    elif not isinstance(progress, bool | np.bool_ | None):
        reject_type("progress", progress, "True, False or a function")
    elif progress:
        with _bar() as show:
            yield show
    else:
        yield None


@contextmanager
def _bar() -> Iterator[Report]:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from error
    with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}", miniters=0) as bar:

        def show(stage: str, fraction: float) -> bool:
            bar.set_description(stage, refresh=False)
            bar.update(int(100 * fraction) - bar.n)
            return True

        yield show


class Caller:
    """The thread that waits for a call, as the thread that works on it sees it.

    The work has a thread of its own so that Ctrl-C reaches the caller at once. The user's functions
    still run on the caller's, where they find its thread-local state and can be interrupted.
    """

    def __init__(self) -> None:
        self._requests: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._answers: SimpleQueue[object] = SimpleQueue()
        self._is_waiting = False
        self._has_left = False

    def runs(self, function: Callable[P, T], *, on_any_thread: bool = False) -> Callable[P, T]:
        """`function`, for the work to call. Once the caller has left, that ends the work."""

        def relay(*args: P.args, **keywords: P.kwargs) -> T:
            if self._has_left:
                raise CancelledError
            if on_any_thread or not self._is_waiting:
                return function(*args, **keywords)
            self._requests.put(partial(function, *args, **keywords))
            answer = self._answers.get()
            if self._has_left:
                raise CancelledError
            return cast(T, answer)

        return relay

    def wait_for(self, work: Callable[[], T]) -> T:
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)
            self._requests.put(None)

        try:
            try:
                self._is_waiting = True
                Thread(target=run, daemon=True).start()
            except RuntimeError:  # No thread can start while Python exits.
                self._is_waiting = False
                return work()
            while (request := _next_of(self._requests)) is not None:
                self._answers.put(request())
            return outcome.result()
        finally:
            self._has_left = True
            self._answers.put(None)


def interruptibly(work: Callable[[], T]) -> T:
    """For a call that makes no reports. After Ctrl-C it runs to its end in the background."""
    return Caller().wait_for(work)


def watched(
    work: Callable[[Report | None], T],
    progress: ProgressOption,
    is_large: bool,
    caller: Caller | None = None,
) -> T:
    """For a call that makes reports. In a large one, Ctrl-C cannot wait for the next."""
    with reporter(progress) as report:
        if not is_large:
            return work(report)
        caller = caller or Caller()
        return caller.wait_for(partial(work, caller.runs(report or (lambda _stage, _share: True))))


def _next_of(queue: SimpleQueue[T]) -> T:
    while True:
        # Not every kind of interrupt wakes a thread that waits without a limit.
        with suppress(Empty):
            return queue.get(timeout=0.1)
