"""Whether the extra `train` is there, asked without the seconds that importing it takes."""

from importlib.util import find_spec

from ...ecg.errors import UnavailableError


def require_tensorflow() -> None:
    """Raise UnavailableError if it is missing. Call this ahead of long work that ends in it."""
    for name in ("keras", "tensorflow"):
        if find_spec(name) is None:
            raise missing_tensorflow(f"No module named {name!r}")


def missing_tensorflow(cause: object) -> UnavailableError:
    return UnavailableError(
        f"this needs TensorFlow ({cause}). Install qrstkit's extra `train`: pip install '.[train]'"
    )
