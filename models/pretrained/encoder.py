"""The hidden layers of a pretrained audio encoder, frame by frame."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from topline.audio import resample
from topline.errors import ToplineError, UsageError, import_extra

EXTRA = "pretrained"
# Attention is quadratic in length, so long audio is encoded in windows.
WINDOW_S = 10.24
_MARGIN_S = 0.32
_FILES = ("config.json", "preprocessor_config.json", "*.safetensors", "*.safetensors.index.json")


class AudioEncoder:
    """Whisper's encoder, or one that begins with convolutions over the waveform, as wav2vec 2.0,
    HuBERT and WavLM do. Only safetensors weights are read, and no code that comes with them.

    Args:
        name: A model's name on Hugging Face, or a folder that holds it.
        layers: Which transformer layers to read, counting from 1; 0 is their input.

    Attributes:
        sample_rate_hz: The rate of the audio that it takes.
        hop_s, first_frame_s: Frame i is centred on `first_frame_s` + i × `hop_s`.
        width: The number of features in a frame, for all of `layers` together.

    Raises:
        ToplineError: The extra is not installed, or the model cannot be had or used.
    """

    def __init__(self, name: str | Path, layers: Sequence[int]) -> None:
        self._torch = import_extra("torch", extra=EXTRA)
        self._extractor, self._model = _load(str(name), _modified_ns(name))
        config, self._layers = self._model.config, tuple(layers)
        if not all(0 <= layer <= config.num_hidden_layers for layer in layers):
            raise UsageError(
                f"{name}: it has no layer {max(layers, key=abs)}; "
                f"give one from 0 to {config.num_hidden_layers}"
            )
        self.sample_rate_hz: int = self._extractor.sampling_rate
        self.width: int = len(layers) * config.hidden_size
        self._is_whisper = config.model_type == "whisper"
        if self._is_whisper:  # Its spectra are centred, and its convolutions padded.
            self._hop, self._field = 2 * self._extractor.hop_length, 1
        else:
            strides = np.cumprod([1, *config.conv_stride])
            self._hop = int(strides[-1])
            self._field = 1 + int(strides[:-1] @ (np.array(config.conv_kernel) - 1))
        self.hop_s = self._hop / self.sample_rate_hz
        self.first_frame_s = (self._field - 1) / 2 / self.sample_rate_hz

    def at_its_rate(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        """Resample mono audio, shape (samples,), from `sample_rate` Hz to `sample_rate_hz`."""
        return resample(audio, sample_rate, self.sample_rate_hz)

    def features(self, audio: np.ndarray) -> np.ndarray:
        """The concatenated hidden states of `layers`, computed on the calling thread.

        Args:
            audio: Mono at `sample_rate_hz` and at any level, shape (samples,).

        Returns:
            Float32 of shape (frames, `width`), with frames = ceil(duration / `hop_s`), at least 1.
        """
        return np.concatenate(list(self.blocks(audio)))

    def blocks(self, audio: np.ndarray) -> Iterator[np.ndarray]:
        """Yield `features` a window at a time, in blocks of shape (frames, `width`)."""
        frames = max(math.ceil(len(audio) / self._hop), 1)
        margin = round(_MARGIN_S / self.hop_s)
        windows = math.ceil(frames * self.hop_s / WINDOW_S)
        edges = np.linspace(0, frames, windows + 1).round().astype(int)
        for first, stop in pairwise(edges):
            start, end = max(first - margin, 0), min(stop + margin, frames)
            window = np.zeros((end - start) * self._hop + self._field - 1, np.float32)
            present = audio[start * self._hop :][: len(window)]
            window[: len(present)] = 0.1 * present / (present.std() + 1e-9) if len(present) else 0
            yield self._hidden(window)[first - start : stop - start]

    def signature(self) -> np.ndarray:
        """A fingerprint, shape (2, 16): the mean and deviation of 16 features for a chirp."""
        chirp = np.sin(np.linspace(0, 100, self.sample_rate_hz // 2, dtype=np.float32) ** 2)
        features = self.features(chirp)
        return np.stack(
            [each[:: self.width // 16][:16] for each in (features.mean(0), features.std(0))]
        )

    def _hidden(self, window: np.ndarray) -> np.ndarray:
        torch = self._torch
        with _on_one_thread(torch), torch.inference_mode():
            inputs = self._extractor(
                window, sampling_rate=self.sample_rate_hz, padding=False, return_tensors="pt"
            )
            if self._is_whisper:
                states = self._whisper_states(inputs["input_features"])
            else:
                states = self._model(
                    inputs["input_values"], output_hidden_states=True
                ).hidden_states
            return torch.cat([states[layer][0] for layer in self._layers], dim=1).numpy()

    def _whisper_states(self, mel: Any) -> list[Any]:
        """The encoder's own `forward` takes only 30 s of audio, and always runs every layer."""
        encoder, gelu = self._model, self._torch.nn.functional.gelu
        frames = gelu(encoder.conv2(gelu(encoder.conv1(mel)))).transpose(1, 2)
        states = [frames + encoder.embed_positions.weight[: frames.shape[1]]]
        for layer in encoder.layers[: max(self._layers)]:
            states.append(layer(states[-1], None))
        return states


def _modified_ns(name: str | Path) -> int:
    """When a folder's weights last changed, so that new ones are loaded; 0 for a name."""
    return max((file.stat().st_mtime_ns for file in Path(name).glob("*.safetensors")), default=0)


@lru_cache(maxsize=1)
def _load(name: str, _version: int) -> tuple[Any, Any]:
    """The model's feature extractor, and its encoder."""
    transformers = import_extra("transformers", extra=EXTRA)
    folder = model_folder(name)
    try:
        with _quietly(transformers):
            extractor = transformers.AutoFeatureExtractor.from_pretrained(
                folder, trust_remote_code=False
            )
            model = transformers.AutoModel.from_pretrained(
                folder, use_safetensors=True, trust_remote_code=False, dtype="float32"
            )
    except Exception as error:  # Transformers and safetensors raise many kinds.
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise ToplineError(
            f"{name}: cannot load an audio encoder ({cause}); give a model that has "
            "config.json, preprocessor_config.json and model.safetensors"
        ) from error
    if model.config.model_type == "whisper":
        return extractor, model.encoder.eval()
    if not hasattr(model.config, "conv_stride"):
        raise ToplineError(
            f"{name}: the frame times of a {model.config.model_type} model are unknown; "
            "give Whisper, or a model like wav2vec 2.0, HuBERT or WavLM"
        )
    return extractor, model.eval()


def model_folder(name: str | Path) -> Path:
    """The model's local folder: `name` itself, or its Hugging Face snapshot, fetched if need be."""
    if Path(name).is_dir():
        return Path(name)
    hub = import_extra("huggingface_hub", extra=EXTRA)
    for only_local in (True, False):  # A model that is here already needs no network.
        try:
            with warnings.catch_warnings(action="ignore"):
                found = hub.snapshot_download(
                    str(name), allow_patterns=list(_FILES), local_files_only=only_local
                )
        except Exception as error:  # The hub and its HTTP client raise many kinds.
            fault = error
        else:
            if not only_local or any(Path(found).glob("*.safetensors")):
                return Path(found)
    raise ToplineError(
        f"{name}: no such folder, and no download from Hugging Face ({type(fault).__name__}); "
        "check the name and the connection, or give a folder that holds the model"
    ) from fault


@contextmanager
def _on_one_thread(torch: Any) -> Iterator[None]:
    """Limit PyTorch to one thread, as callers already parallelise by chunk or by file."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _quietly(transformers: Any) -> Iterator[None]:
    """Silence Transformers' progress bar, and its warnings about unused heads."""
    logging = transformers.logging
    verbosity, has_bar = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if has_bar:
            logging.enable_progress_bar()
