"""The spatial QRS-T angle on a patch with few electrodes."""
