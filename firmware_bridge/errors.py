"""What can go wrong between a host and a device, short of a wrong result."""

from ..ecg.errors import QrstkitError


class LinkError(QrstkitError):
    """The link could not be opened, was closed, or no longer gets anything through."""


class OtherModelError(QrstkitError):
    """The device runs another model than the one that it was to be compared with."""
