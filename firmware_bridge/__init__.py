"""The host's side of a running device: wire protocol, transports, injection and validation."""
