"""Serial change: between two ECGs of one person, and over days on a patch."""
