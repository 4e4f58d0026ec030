"""Compare what a three-lead patch would report with the 12-lead reference.

python examples/replay_a_recording.py [ECG]
"""

import sys

import qrstkit

recording = qrstkit.read_recording(sys.argv[1]) if sys.argv[1:] else qrstkit.example_recording()
references = qrstkit.measure(recording)
windows = qrstkit.replay(recording, "three-lead-v3")

for reference, window in zip(references, windows, strict=False):
    # A window that cannot be trusted has a reason as its status, and no angle.
    if reference.status == window.status == "ok":
        print(
            f"{window.start_s:.0f} s: reference {reference.angle_deg:.0f}°, patch "
            f"{window.angle_deg:.0f}° ({window.low_deg:.0f}° to {window.high_deg:.0f}°)"
        )
    else:
        print(f"{window.start_s:.0f} s: reference {reference.status}, patch {window.status}")
