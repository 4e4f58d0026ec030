"""TensorFlow and Keras, imported without their start-up chatter. Import this module late."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from .installed import missing_tensorflow


@contextmanager
def quietly() -> Iterator[None]:
    """Discard what native code prints, which no logging setting reaches."""
    sys.stderr.flush()
    kept = os.dup(2)
    with tempfile.TemporaryFile("w") as sink, redirect_stdout(sink):
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(kept, 2)
            os.close(kept)


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# oneDNN's sums depend on the processor, and it gains nothing on a network this small.
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
os.environ["KERAS_BACKEND"] = "tensorflow"
try:
    with quietly():
        import keras
        import tensorflow as tf

        tf.config.list_physical_devices()
    # It takes each new network of a search for a function that is traced again by mistake.
    tf.get_logger().setLevel("ERROR")
except ImportError as error:
    raise missing_tensorflow(error) from error

__all__ = ["keras", "quietly", "tf"]
