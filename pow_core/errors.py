"""The one error that bad input raises."""


class InputError(ValueError):
    """An argument or a file is wrong. The message names the place, the value and the cause."""
