"""The spatial QRS-T angle on a patch with few electrodes. docs/api.md describes these names.

`__init__.pyi` lists them. Each is imported when it is first used, so that commands start at once.
"""

import logging

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The library never prints. A program that wants its messages configures `logging`.
logging.getLogger(__name__).addHandler(logging.NullHandler())
