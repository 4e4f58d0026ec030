"""Commands, terminal output and HTML reports."""
