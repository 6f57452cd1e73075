"""Keeps long calls responsive: progress reports, and Ctrl-C."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ._checks import reject_type

T = TypeVar("T")


class Progress(NamedTuple):
    """What a `progress` function gets."""

    stage: str
    """What is being done, in a few words."""
    fraction: float
    """Of the whole call. It never falls, and ends at 1."""


Report: TypeAlias = Callable[[str, float], bool]
ProgressOption: TypeAlias = bool | Callable[[Progress], bool | None] | None


@contextmanager
def reporter(progress: ProgressOption) -> Iterator[Report | None]:
    """The function that the compiled module reports to, for the length of one call."""
    if callable(progress):

        def ask(stage: str, fraction: float) -> bool:
            answer = progress(Progress(stage, fraction))
            return answer is None or bool(answer)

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


def interruptibly(work: Callable[[], T]) -> T:
    """For a call that makes no reports. After Ctrl-C it runs to its end in the background."""
    return reporting_from_afar(lambda _: work(), None)


def reporting_from_afar(work: Callable[[Report | None], T], report: Report | None) -> T:
    """Runs `work` on a thread of its own, so that Ctrl-C reaches the caller at once.

    Its reports are made on the caller's thread. If the caller has left, the next one ends it.
    """
    questions: SimpleQueue[tuple[str, float] | None] = SimpleQueue()
    answers: SimpleQueue[bool | None] = SimpleQueue()

    def ask(stage: str, fraction: float) -> bool:
        questions.put((stage, fraction))
        if (answer := answers.get()) is None:
            raise CancelledError
        return answer

    pool = ThreadPoolExecutor(max_workers=1)
    try:
        try:
            future = pool.submit(work, ask)
        except RuntimeError:  # No thread can start while Python exits.
            return work(report)
        future.add_done_callback(lambda _: questions.put(None))
        while (question := _next_of(questions)) is not None:
            answers.put(report is None or report(*question))
        pool.shutdown()
        return future.result()
    finally:
        answers.put(None)
        pool.shutdown(wait=False)


def _next_of(queue: SimpleQueue[T]) -> T:
    while True:
        # Not every kind of interrupt wakes a thread that waits without a limit.
        with suppress(Empty):
            return queue.get(timeout=0.1)
