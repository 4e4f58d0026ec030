"""Recordings as columns of numbers: in text, in a workbook or in an array."""
