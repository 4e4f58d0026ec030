"""The C core, the C generated from a bundle, and the targets that run them."""
