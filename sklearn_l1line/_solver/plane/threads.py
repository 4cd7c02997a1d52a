"""Keep BLAS to one thread while a fit runs.

Most of our calls are too small to gain from more. And BLAS's threads spin while they
wait, so that beside another busy process each call can take many times as long. Only
the products of very wide tables are long enough to bear that, and get the threads back.

Fits that overlap must all have one thread, since OpenBLAS 0.3.27 can crash if several
threads make threaded calls at once. So the last of them to end puts the count back. But
a thread that sets the count keeps control of it until it puts it back, or ends. So only
a fit that is alone on the main thread sets the count itself. For the others, a
short-lived thread does.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import RLock, Thread, get_ident, main_thread

from threadpoolctl import ThreadpoolController

#: Makes one step of reading a count and setting it.
_lock = RLock()
#: The thread of each fit that is running.
_running: list[int] = []
#: The caller's number of threads for each library, if the last running fit has to
#: restore them.
_owed: dict[str, int] = {}
#: The caller's count for each library, if this thread's fit has limited them.
_callers: ContextVar[dict[str, int] | None] = ContextVar("callers", default=None)


@cache  # to find them takes milliseconds
def _libraries() -> ThreadpoolController:
    """Find the BLAS libraries that are loaded."""
    return ThreadpoolController().select(user_api="blas")


def _is_alone() -> bool:
    """Whether the main thread is the only one that is fitting."""
    return set(_running) == {main_thread().ident}


def _counts_above_one() -> dict[str, int]:
    """Return each library's number of threads, or nothing if all have one."""
    libraries = _libraries().lib_controllers
    counts = [(each.prefix, each.get_num_threads() or 1) for each in libraries]
    return dict(counts) if any(count > 1 for _, count in counts) else {}


def _set_without_control(limits: dict[str, int] | int) -> None:
    """Set the numbers of threads from a thread that then ends, so that any other can
    set them again."""
    setter = Thread(target=_libraries().limit, kwargs={"limits": limits})
    setter.start()
    setter.join()


def _limit_for_all() -> None:
    """Limit BLAS to one thread until the last running fit ends."""
    if not _owed and (counts := _counts_above_one()):
        _owed.update(counts)
        _set_without_control(1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, and then leave it as it was."""
    stack = ExitStack()
    try:
        with _lock:
            _running.append(get_ident())
            stack.callback(_running.remove, get_ident())
            if not _is_alone():
                _limit_for_all()
            elif counts := _counts_above_one():
                stack.enter_context(_libraries().limit(limits=1))
                stack.callback(_callers.reset, _callers.set(counts))
        yield
    finally:
        with _lock:
            stack.close()
            if _running:
                _limit_for_all()
            elif _owed:
                _set_without_control(_owed)
                _owed.clear()


@contextmanager
def callers_blas_threads() -> Iterator[None]:
    """Within `one_blas_thread`, give BLAS its threads back for a while, unless other
    fits are running. None starts meanwhile."""
    if (counts := _callers.get()) is not None:
        with _lock:
            if _is_alone():
                with _libraries().limit(limits=counts):
                    yield
                return
    yield
