"""Between a stream's true time and its sample numbers, which differ if its oscillator is off."""

from .log_entries import WindowReport


def true_time_s(sample: float, rate_hz: float, latest: WindowReport | None) -> float:
    """Return the time of a sample as the log gives times, by the drift up to the latest window."""
    if latest is None:
        return sample / rate_hz
    return latest.start_s + (sample - latest.first_sample) / (rate_hz * latest.rate_ratio)


def sample_at(time_s: float, rate_hz: float, latest: WindowReport | None) -> float:
    """Return the inverse of `true_time_s`."""
    if latest is None:
        return time_s * rate_hz
    return latest.first_sample + (time_s - latest.start_s) * rate_hz * latest.rate_ratio
