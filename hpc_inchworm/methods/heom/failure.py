"""How a solve fails."""


class NotConverged(Exception):
    """A solve gave no answer that can be trusted; the message says why. All its ranks raise this together."""
