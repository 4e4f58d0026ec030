"""A patch's messages as checked windows, for `stream`, `download` and `validate` alike.

Start with `checking`, which compares one window with the simulator's.
"""
