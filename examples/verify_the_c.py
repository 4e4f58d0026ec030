"""Run the C library on an emulated Cortex-M4, compare every stage, and count its cost.

python examples/verify_the_c.py [MODEL]
"""

import sys

import qrstkit
from qrstkit import built_targets, profile, verify_windows

bundle = qrstkit.load_model(sys.argv[1] if sys.argv[1:] else "three-lead-v3")
windows = qrstkit.replay(qrstkit.example_recording(), bundle)

with built_targets(bundle, ["cortex-m4"]) as targets:
    tally = verify_windows(targets["cortex-m4"], windows)
cost = profile(bundle, windows)

print(f"{tally.mismatches} mismatches in {tally.checked} windows")
print(f"{cost.window_instructions} instructions a window, {cost.ram_bytes} bytes of RAM")
sys.exit(1 if tally.mismatches else 0)
