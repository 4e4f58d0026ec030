"""Stream logs that a test writes line by line."""

import json
import math
from datetime import UTC, datetime, timedelta

from qrstkit.device_sim.files.stream_log import StreamInfo, first_line, log_line

START = datetime(2026, 3, 1, 23, 50, tzinfo=UTC)


def window(start_s, angle_deg=40.0, turn_deg=0, started=None, **fields):
    """Both vectors lie in the frontal plane, the QRS vector at `turn_deg`."""
    directions = math.radians(turn_deg), math.radians(turn_deg + (angle_deg or 0))
    return {
        "type": "window",
        "start_s": start_s,
        "status": "lead_off" if angle_deg is None else "ok",
        **dict.fromkeys(("angle_deg", "low_deg", "high_deg"), angle_deg),
        "heart_rate_bpm": 70.0,
        "vectors": [round(100 * x) for a in directions for x in (math.cos(a), math.sin(a), 0)],
        "utc": started and (started + timedelta(seconds=start_s)).isoformat(),
        **fields,
    }


def windows(from_s, to_s, *shape, every_s=10, **fields):
    return [window(start_s, *shape, **fields) for start_s in range(from_s, to_s, every_s)]


def write_log(path, entries, started=START, model="three-lead-v2", **info):
    """`entries` are a log's own types, or the keys of their lines."""
    about = StreamInfo("a port", "patch", ("I", "II", "V2"), 250, "device", "0" * 64, model, **info)
    lines = (
        json.dumps(e).encode() + b"\n" if isinstance(e, dict) else log_line(e) for e in entries
    )
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(first_line(about, started) + b"".join(lines))
    return path
