"""Times as people read them."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...device_sim.trend.wear_clock import Moment


def elapsed(seconds: float) -> str:
    """As hours:minutes:seconds."""
    minutes, second = divmod(int(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60}:{minutes % 60:02}:{second:02}"


def hours(seconds: float) -> str:
    """As hours:minutes, to the nearest."""
    return "{}:{:02}".format(*divmod(round(seconds / 60), 60))


def both_times(moment: "Moment") -> tuple[str, str]:
    """The time of day, with its date if that is known, and the time elapsed."""
    form = "%a %d %b %H:%M:%S" if moment.has_date else "%H:%M:%S"
    time_of_day = moment.local.strftime(form) if moment.local else "unknown"
    if not moment.is_estimated:
        return time_of_day, elapsed(moment.elapsed_s)
    estimate = " or later (estimated)"
    return time_of_day + estimate * bool(moment.local), elapsed(moment.elapsed_s) + estimate
