"""BLAS on one thread, while a fit runs.

Most of our calls are too small to gain from more. And BLAS's threads spin while they
wait, so that beside another busy process each call can take many times as long. Only
the products of very wide tables are long enough to bear that, and get the threads back.

Some libraries keep one count for the process, and others one for each thread. So a fit
sets the count only if it finds more than one, and then puts it back itself. Fits that
overlap thus never save one another's setting for the caller's. It goes through
threadpoolctl's own context, which also gives up the control that setting a count takes.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

#: Makes one step of reading a count and setting it.
_lock = Lock()
#: The caller's count for each library, if this thread's fit has limited them.
_callers: ContextVar[dict[str, int] | None] = ContextVar("callers", default=None)


@cache  # to find them takes milliseconds
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, and then leave it as it was."""
    stack = ExitStack()
    try:
        with _lock:
            libraries = _libraries().lib_controllers
            counts = [(each.prefix, each.get_num_threads() or 1) for each in libraries]
            if any(count > 1 for _, count in counts):
                stack.enter_context(_libraries().limit(limits=1))
                stack.callback(_callers.reset, _callers.set(dict(counts)))
        yield
    finally:
        with _lock:
            stack.close()


@contextmanager
def callers_blas_threads() -> Iterator[None]:
    """Within `one_blas_thread`, give BLAS its threads back for a while."""
    if (counts := _callers.get()) is None:
        yield
    else:
        with _libraries().limit(limits=counts):
            yield
