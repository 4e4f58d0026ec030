"""Hours or days of a patch's results: lasting changes, and figures by the hour and the day.

Start with `series`. `source` gives it windows, from a stream log or from the simulator.
"""
