"""One BLAS thread, since more would fight the workers and could change the order of a sum."""

import contextlib
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_guard = threading.Lock()
_limits = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is that of the process, so it ends only when the last of our threads leaves."""
    global _users
    with _guard:
        if _users == 0:
            _limits.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _guard:
            _users -= 1
            if _users == 0:
                _limits.close()
