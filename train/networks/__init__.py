"""The networks, their loss, and their float form, which runs without TensorFlow.

Start with `small_network`, which builds those of the shipped models.
"""
