"""Examples, the network, its loss, fitting and evaluation."""
