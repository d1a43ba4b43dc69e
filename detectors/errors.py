"""The one root exception."""


class BedsideError(Exception):
    """A mistake that the user can mend. The message names the cause and what would be right."""
