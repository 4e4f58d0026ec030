"""Recordings, leads, data sets and the floating-point reference measurement."""
