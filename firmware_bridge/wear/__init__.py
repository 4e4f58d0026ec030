"""Put a patch on someone, look at it, and take it off: `start`, `status` and `end`."""
