"""The error for bad input. It lives in the lowest layer so that every layer raises the same one."""


class InputError(ValueError):
    """A value, option or file cannot be used. The message is one line that names the cause."""
