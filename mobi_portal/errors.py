"""What services raise besides InputError, Http404 and PermissionDenied.

Each is an InputError, so a page can show any of them beside its form.
"""

from collections.abc import Sequence

from analysis.errors import InputError


class ConflictError(InputError):
    """The request is sound, but the thing is not in a state that allows it."""


class StaleError(ConflictError):
    """What was edited has been changed by someone else since it was read."""


class TooLargeError(InputError):
    """A quota or a size limit would be passed."""


class ChecksumError(InputError):
    """The bytes that arrived are not those that were sent."""


class PlanError(InputError):
    """The study lacks what the recipe needs."""

    def __init__(self, problems: Sequence[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = list(problems)
