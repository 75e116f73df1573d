"""The one error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An argument or a file is wrong. The message names the place, the value and the cause."""


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put ``where`` in front of the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
