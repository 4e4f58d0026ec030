"""Deriving missing leads, choosing electrodes, and sizing a study of lead transformations."""
