"""Errors between a host and a device, other than a wrong result."""

from ..ecg.errors import QrstkitError


class LinkError(QrstkitError):
    """The link could not be opened, was closed, or no longer carries valid data."""


class TransientLinkError(LinkError):
    """A connection attempt failed in a way that the next one often does not."""


class OtherModelError(QrstkitError):
    """The device runs another model than the one that it was to be compared with."""


class OtherWearError(LinkError):
    """The link now leads to another patch, or the patch has begun another wear."""


class LockedError(LinkError):
    """The patch's store belongs to another host, and this one has not given the recovery key."""
