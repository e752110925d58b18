"""A deadline for traffic runs. It is a context variable, since `Evaluator.run` has no argument for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_late: ContextVar[Callable[[], bool] | None] = ContextVar("is_late", default=None)


class DeadlinePassed(Exception):
    """There is no time to finish the equilibrium."""


@contextmanager
def traffic_deadline(is_late: Callable[[], bool] | None) -> Iterator[None]:
    """Once `is_late()`, this thread's runs end with an all-or-nothing loading on free-flow routes."""
    token = _is_late.set(is_late)
    try:
        yield
    finally:
        _is_late.reset(token)


def check_deadline() -> None:
    if (is_late := _is_late.get()) and is_late():
        raise DeadlinePassed
