"""BLAS on one thread, while any fit runs.

Most of our calls are too small to gain from more. And BLAS's threads spin while they
wait, so that beside another busy process each call can take many times as long. Only
the products of very wide tables are long enough to bear that, and get the threads back.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread:
    """The setting belongs to the process. So of several fits in threads, the first to
    start saves the caller's, and the last to end puts it back."""

    def __init__(self) -> None:
        self._lock, self._n_users = Lock(), 0
        self._libraries: list[Any] | None = None  # to find them takes milliseconds
        self._saved: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                blas = ThreadpoolController().select(user_api="blas")
                self._libraries = blas.lib_controllers
            if self._n_users == 0:
                counts = [(each, each.get_num_threads()) for each in self._libraries]
                self._saved = [(each, n) for each, n in counts if n and n > 1]
            self._set(is_limited=True)
            self._n_users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_users -= 1
            if self._n_users == 0:
                self._set(is_limited=False)

    def _set(self, is_limited: bool) -> None:
        for library, count in self._saved:
            library.set_num_threads(1 if is_limited else count)

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """The caller's setting, if no other fit is running."""
        with self._lock:
            if is_lifted := self._n_users == 1:
                self._set(is_limited=False)
        try:
            yield
        finally:
            if is_lifted:
                with self._lock:
                    self._set(is_limited=True)


one_blas_thread = _OneThread()
