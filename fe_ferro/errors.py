"""The ways in which a command ends before its work is done."""


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cure; the exit code is 2."""


class Refusal(str):
    """A warning that a result would be wrong. It stops a new run; one that has begun may go on."""


class RunError(RuntimeError):
    """A run that could not go on; the exit code is 1."""


class Interrupted(KeyboardInterrupt):
    """A job that was told to end, and has saved its work; the exit code is 1."""


class Paused(Interrupted):
    """A job whose time is up, and which the next one should continue; the exit code is 75."""
