"""The reasons for which a method does not apply to a problem."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Obstacle:
    """The reason that a problem cannot be put in some form. `what` completes "this method cannot handle"."""

    what: str


class NoBoundError(Exception):
    """No bound could be proven. The message completes "there is no bound, as", and says what to change."""
