"""The model file: a zip of one JSON header and plain arrays. Loading it never runs code."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from topline.errors import ToplineError
from topline.files.atomic import atomic_path

FORMAT_NAME = "topline-model"
FORMAT_VERSION = 1
SUFFIX = ".topline"
MAX_UNPACKED_BYTES = 2 << 30
_HEADER = "model.json"


class _StoredArrays(dict[str, np.ndarray]):
    """Reports a missing array as damage: a corrupt zip index can hide one without a CRC error."""

    path: str | Path = ""

    def __missing__(self, name: str) -> np.ndarray:
        raise ToplineError(f"{self.path}: damaged, it lacks {name}; copy it again or train it anew")


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A trained model.

    Attributes:
        system: The name of the system that runs it, as in `conf/model`.
        settings: What the arrays depend on, the feature settings above all.
        arrays: The weights. An ONNX graph is stored as an array of bytes.
        provenance: Where it came from: config, seed, data fingerprint, training clips.

    >>> ModelFile("svm", {"kernel": "linear"}, {"bias": np.ones(3)}).save("my.topline")
    >>> ModelFile.load("my.topline").arrays["bias"]
    array([1., 1., 1.])
    """

    system: str
    settings: dict[str, Any]
    arrays: dict[str, np.ndarray]
    provenance: dict[str, Any] = field(default_factory=dict)

    def save(self, path: str | Path) -> None:
        """Write the file atomically. The same model gives the same bytes.

        Args:
            path: By convention it ends in `.topline`. Missing folders are made.
        """
        header = {
            "format": FORMAT_NAME,
            "version": FORMAT_VERSION,
            "system": self.system,
            "settings": self.settings,
            "provenance": self.provenance,
        }
        with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
            members = {_HEADER: json.dumps(header, indent=1, sort_keys=True).encode()}
            for name, array in sorted(self.arrays.items()):
                buffer = io.BytesIO()
                np.save(buffer, array, allow_pickle=False)
                members[f"{name}.npy"] = buffer.getvalue()
            for name, content in members.items():
                # A bare ZipInfo carries a fixed date, not today's.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    @classmethod
    def load(cls, path: str | Path, *, system: str | None = None) -> "ModelFile":
        """Read a model file. Loading runs no code from the file.

        Args:
            path: A `.topline` file.
            system: If given, the system that the model must be for.

        Raises:
            ToplineError: The file is damaged, not a Topline model, from a newer release, or for
                another system than `system`.
        """
        try:
            with zipfile.ZipFile(path) as archive:
                model = cls._from_archive(archive, path)
        except OSError as error:
            raise ToplineError(
                f"{path}: cannot read the model ({error.strerror or error}); check the path"
            ) from error
        except _DAMAGE as error:
            raise ToplineError(
                f"{path}: damaged, or not a Topline model file; copy it again or train it anew"
            ) from error
        if system not in (None, model.system):
            raise ToplineError(f"{path}: this model is for {model.system}; give one for {system}")
        return model

    @classmethod
    def _from_archive(cls, archive: zipfile.ZipFile, path: str | Path) -> "ModelFile":
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ToplineError(f"{path}: unpacks to over 2 GiB; train a smaller model")
        header = json.loads(archive.read(_HEADER))
        if header["format"] != FORMAT_NAME:
            raise ValueError("another program's file")
        if header["version"] > FORMAT_VERSION:
            raise ToplineError(
                f"{path}: model format {header['version']} is newer than this Topline reads "
                f"({FORMAT_VERSION}); upgrade Topline"
            )
        arrays = _StoredArrays()
        arrays.path = path
        for name in archive.namelist():
            if name.endswith(".npy"):
                content = io.BytesIO(archive.read(name))
                arrays[name.removesuffix(".npy")] = np.load(content, allow_pickle=False)
        return cls(
            str(header["system"]), dict(header["settings"]), arrays, dict(header["provenance"])
        )


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
)


def shipped_model_path(system: str) -> Path:
    """Where the package keeps the weights of a learned system."""
    return Path(str(resources.files("topline.models"))) / "weights" / f"{system}{SUFFIX}"
