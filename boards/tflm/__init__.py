"""TFLite Micro as the engine of the C library, in place of generated code.

Start with `engine`. `library` links a TFLite Micro that the user has built.
"""
