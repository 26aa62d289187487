"""A bound on the work itself, since a short formula can hide a great deal of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import thread_time

from derive.errors import DeriveError

SECONDS = 4.0
"""Of processor time, so that a busy machine refuses no more than an idle one."""

_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


class TooMuchWorkError(DeriveError):
    def __init__(
        self, what: str = "working this out exactly takes more than a few seconds"
    ) -> None:
        super().__init__(f"{what}; it is too large. Use a lower order or fewer terms")


@contextmanager
def limited(seconds: float = SECONDS) -> Iterator[None]:
    """Within this, every long loop of the algebra stops once the time is up."""
    token = _deadline.set(thread_time() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def is_limited() -> bool:
    return _deadline.get() is not None


def keep_to_budget() -> None:
    if (deadline := _deadline.get()) is not None and thread_time() > deadline:
        raise TooMuchWorkError
