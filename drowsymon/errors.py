"""The one exception users are meant to see."""


class DrowsymonError(Exception):
    """A mistake in the input or the set-up. The message names the cause and the remedy."""
