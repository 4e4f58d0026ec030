"""How far another converter moves the results, against the same hearts at 250 Hz.

python tests/bench/adc.py PATH... [--limit N]
"""

import argparse

import numpy as np

from qrstkit import find_recordings, load_model, read_recording, replay

RATES_HZ = (125, 128, 200, 256, 400, 500, 512, 1024)
CONVERTERS = (
    *(f"rate={rate_hz}" for rate_hz in RATES_HZ),
    "rate=256,count=2.441uV,min=0,max=4095",
    "rate=256,count=0.7326uV,min=0,max=4095",
)


def first_windows(recordings, bundle):
    windows = [replay(recording, bundle)[0] for recording in recordings]
    status = np.array([window.status for window in windows])
    angles = np.array([window.angle_deg for window in windows], float)
    return status, angles, np.array([window.heart_rate_bpm for window in windows], float)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--limit", type=int, default=1000)
    parser.add_argument("--model", default="three-lead-v2")
    options = parser.parse_args()
    bundle = load_model(options.model)
    # A 100 Hz record has nothing that a resampler could alias or lose.
    found = (read_recording(path) for path in find_recordings(options.paths))
    fast = (recording.select(bundle.leads) for recording in found if recording.rate_hz >= 500)
    recordings = [recording for _, recording in zip(range(options.limit), fast, strict=False)]
    status, angles, rates = first_windows(recordings, bundle)
    print(f"{len(recordings)} records, {np.sum(status == 'ok')} accepted at 250 Hz")
    print("| `--adc` | Accepted | Clipped | Angle, mean / median | Heart rate, mean |")
    for adc in CONVERTERS:
        other, other_angles, other_rates = first_windows(recordings, bundle.with_adc(adc))
        both = (status == "ok") & (other == "ok")
        moved = np.abs(other_angles - angles)[both]
        rate_moved = np.abs(other_rates / rates - 1)[both]
        print(
            f"| `{adc}` | {np.sum(other == 'ok')} | {np.sum(other == 'saturation')} | "
            f"{moved.mean():.2f}° / {np.median(moved):.2f}° | {rate_moved.mean():.3%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
