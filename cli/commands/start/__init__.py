"""Commands for the first five minutes."""

from ...registry import Command, Job
from . import demo

JOB = Job(
    "Start",
    [
        Command("demo", demo.demo, has_verdict=True),
    ],
)
