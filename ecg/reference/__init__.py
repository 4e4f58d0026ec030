"""The reference measurement of the QRS-T angle."""
