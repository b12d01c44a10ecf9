"""The exceptions that ccopt raises on purpose."""


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the cause."""


class Stopped(Exception):
    """The evaluator takes no more points: the budget is spent, or the run was told to stop."""
