"""Errors meant for the user's eyes. The command prints them without a traceback."""


class SgamError(Exception):
    """A run or a check failed."""

    exit_status = 1


class InputError(SgamError):
    """Bad input. The message names the file, the place and the mend."""

    exit_status = 2


class SolverError(SgamError):
    """The solver gave no usable answer."""
