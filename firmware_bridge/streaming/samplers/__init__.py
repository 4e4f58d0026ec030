"""The streams of devices that only sample, for which the host runs the pipeline.

Start with `host_computed`, which the kinds share.
"""
