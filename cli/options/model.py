"""`--model`: the bundle that a command takes, and how it says which that was."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...device_sim.default_model import DEFAULT_MODEL
from ..output.terminal import say

if TYPE_CHECKING:
    from ...device_sim.bundle import Bundle
    from ...device_sim.bundle_file import ModelSpec


@dataclass(frozen=True)
class ChosenModel:
    bundle: "Bundle"
    #: As in "the default". None if the user named the model.
    why: str | None

    def announce(self) -> None:
        """Call it once the input has proved good, so that an error stays one line."""
        if self.why:
            say_model(self.bundle.source, self.why)

    @property
    def json(self) -> dict[str, str]:
        """The keys by which every command names its model."""
        return {"model": self.bundle.source, "model_hash": self.bundle.hash}


def chosen_model(
    model: str | None, leads: str | None = None, found: "ModelSpec | None" = None, why: str = ""
) -> ChosenModel:
    """Load what `--model` names, else what was `found` for the reason `why`, else the default."""
    from ...device_sim.bundle_file import load_model

    bundle = load_model(model or found or DEFAULT_MODEL, leads)
    return ChosenModel(bundle, None if model else why if found else "the default")


def board_model(model: str | None, leads: str | None, board: str) -> ChosenModel:
    """As `chosen_model`, where the board may name a model of its own."""
    from ...boards.definitions.description import model_of_board

    return chosen_model(model, leads, None if model else model_of_board(board), "the board's own")


def say_model(name: str, why: str) -> None:
    say(f"Model: {name}, {why}. --model chooses another.")
