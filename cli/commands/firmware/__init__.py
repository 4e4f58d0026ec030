"""Commands that turn a model into firmware or a C library."""

from ...registry import Command, Job
from . import boards, build, export, flash, update, zephyr

JOB = Job(
    "Firmware",
    [
        Command("boards", boards.boards),
        Command("build", build.build, example="--board stm32f405 --out build"),
        Command("flash", flash.flash, example="build"),
        Command("export", export.export, example="qrstkit-lib --model three-lead"),
        Command("zephyr", zephyr.zephyr, example="patch-app"),
        Command(
            "update", update.update, example="ble://my-patch build/patch/zephyr/zephyr.signed.bin"
        ),
    ],
)
