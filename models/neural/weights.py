"""What the model file of a melody network holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from topline.errors import ToplineError, UsageError
from topline.files.model_file import ModelFile, shipped_model_path
from topline.models.neural.front_ends import FrontEnd, front_end_of

Lead = Literal["any", "voice", "top", "bass"]
LEADS: tuple[Lead, ...] = get_args(Lead)
GRAPH = "onnx"
# A model file that lists no leads has the one line `any`, with these biases.
_ONE_LINE_BIASES = {"any": {"sung": -0.5, "played": 1.5}}


@dataclass(frozen=True)
class NetworkModel:
    """A model file and what its header says.

    Attributes:
        biases: For each line that the network has, in the network's order, what is added to the
            log odds of voicing where that line is `sung`, and where it is `played`.
    """

    path: str | Path
    file: ModelFile
    front_end: FrontEnd
    biases: dict[str, dict[str, float]]

    @property
    def leads(self) -> tuple[str, ...]:
        """The lines that the network follows."""
        return tuple(self.biases)

    def line_index(self, lead: str) -> int:
        """The line's place among the network's outputs; a `UsageError` if it has no such line."""
        if lead not in LEADS:
            raise UsageError(f"lead is {lead!r}; give one of {', '.join(LEADS)}")
        if lead not in self.leads:
            raise UsageError(
                f"{self.path}: this model cannot follow the line {lead!r}; "
                f"give lead={' or '.join(self.leads)}, or use a model that has that line"
            )
        return self.leads.index(lead)

    @property
    def chunk_frames(self) -> int:
        """The length in frames of the chunks that the network is run on."""
        frames = int(self.file.settings.get("chunk_frames", 600))
        return frames + -frames % self.front_end.frame_multiple

    @property
    def learned_onsets(self) -> bool:
        """False if it never saw an onset label, so that any onset output is noise."""
        return bool(self.file.settings.get("learned_onsets", True))


def load_model(model_file: str | Path, *, system: str | None = None) -> NetworkModel:
    """Read a melody network's file; for `salience`, the one that ships.

    Args:
        system: If given, refuse the file of any other.
    """
    path = shipped_model_path(model_file) if model_file == "salience" else model_file
    file = ModelFile.load(path, system=system)
    if file.system not in ("salience", "network"):
        raise ToplineError(f"{path}: this model is for {file.system}; give one for salience")
    try:
        front_end = front_end_of(file.settings["features"])
        stated = file.settings.get("biases", _ONE_LINE_BIASES)
        biases = {lead: stated[lead] for lead in file.settings.get("leads", ["any"])}
    except (KeyError, TypeError, UsageError) as error:
        raise ToplineError(f"{path}: this network needs a newer Topline; upgrade it") from error
    return NetworkModel(path, file, front_end, biases)
