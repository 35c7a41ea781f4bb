"""The one error that reaches users."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the file and the cause."""
