"""The wire protocol, without any input or output: frames, messages and sample numbers.

Start with `messages`. `boards/firmware/wire/` has the device's side under the same names.
"""
