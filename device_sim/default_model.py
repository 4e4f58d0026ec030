"""The default model's name, apart from `bundle_file` so that `--help` need not import NumPy."""

#: The newest model of the leads I, II and V2. Only this choice moves on: a name keeps its bits.
DEFAULT_MODEL = "three-lead-v3"
