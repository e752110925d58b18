"""Ending a traffic run early, which the `Evaluator` protocol has no argument for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_late: ContextVar[Callable[[], bool] | None] = ContextVar("is_late", default=None)


class Hurried(Exception):
    """There is no time to finish the equilibrium."""


@contextmanager
def hurrying(is_late: Callable[[], bool] | None) -> Iterator[None]:
    """Once `is_late()`, this thread's runs leave everyone on the routes that are best on empty roads."""
    token = _is_late.set(is_late)
    try:
        yield
    finally:
        _is_late.reset(token)


def check_time() -> None:
    if (is_late := _is_late.get()) and is_late():
        raise Hurried
