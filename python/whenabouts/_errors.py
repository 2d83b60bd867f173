"""The error and the warning that the package raises."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the place."""


class InputWarning(UserWarning):
    """Part of the input was set aside or read in a way that the user should know of."""
