"""Commands that talk to a running device, or stand in for one."""

from ...registry import Command, Job
from . import devices, download, stream, validate, virtual_patch, wear

JOB = Job(
    "Running devices",
    [
        Command("devices", devices.devices, example="--seconds 10"),
        Command("stream", stream.stream, example="ble://my-patch --record night --view"),
        Command("wear start", wear.start, example="ble://my-patch --subject S-01"),
        Command("wear status", wear.status, example="ble://my-patch"),
        Command("wear end", wear.end, example="ble://my-patch --out S-01"),
        Command("download", download.download, example="ble://my-patch --out fortnight"),
        Command(
            "validate",
            validate.validate,
            example="/dev/ttyACM0 --inject PTBXL --limit 20",
            parser=validate.ValidateCommand,
        ),
        Command(
            "virtual-patch",
            virtual_patch.virtual_patch,
            example="holter.edf --listen 127.0.0.1:5555",
        ),
    ],
    groups={"wear": "Put a patch on someone, look at it, and take it off."},
)
