"""Made-up rows of descriptors, with labels that follow a known rule."""

from qrstkit.train.serial.descriptors import DESCRIPTOR_NAMES

SIGNED, ABSOLUTE = map(DESCRIPTOR_NAMES.index, ("angle_deg", "abs_angle_deg"))


def noise_rows(count, rng):
    rows = rng.standard_normal((count, len(DESCRIPTOR_NAMES)))
    rows[:, ABSOLUTE] = abs(rows[:, SIGNED])
    return rows


def exclusive_or(count, rng):
    """A case is where the first two descriptors differ in sign. The others are noise."""
    rows = noise_rows(count, rng)
    return rows, rows[:, 0] * rows[:, 1] < 0
