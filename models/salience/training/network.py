"""The network, in PyTorch. Extraction runs its ONNX export and never imports this module."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.models.neural.front_ends.log_spectra import BINS_PER_SEMITONE, LogSpectra
from topline.models.pretrained.probe import FEATURE_COUNT
from topline.models.salience.training import layers
from topline.models.salience.training.layers import POOLING

# Both have outputs from D♯1 to A♯7, a semitone beyond the documented range.
FRONT_ENDS = {8000: LogSpectra(8000, ((768, 768), (320, 320)), (21, 87)), 16000: LogSpectra()}
# The harmonics to stack for each window. The fractional ones tell a fundamental from its overtones.
_HARMONICS = (
    (1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    (1 / 2, 1, 2, 3, 4, 5, 6),
)
_BAND_SEMITONES = 3
_ENVELOPE_LOWEST_MIDI = 50
_TIMBRE_CHANNELS = 32
_RANK_CHANNELS = 8
_ACTIVITY_CHANNELS = 64


class _Timbre(nn.Module):
    """Pitch-independent features for consonants and attacks: short-window bands and the level."""

    def __init__(self, front_end: LogSpectra) -> None:
        super().__init__()
        bands = front_end.spectrum_midi[1] // _BAND_SEMITONES
        self.layers = nn.Sequential(
            nn.Conv1d(bands + 1, _TIMBRE_CHANNELS, 5, padding=2, bias=False),
            nn.BatchNorm1d(_TIMBRE_CHANNELS),
            nn.ReLU(),
        )

    def forward(self, spectra: Tensor) -> Tensor:
        bands = functional.avg_pool1d(spectra[:, BINS_PER_SEMITONE + 1], _BAND_SEMITONES)
        return self.layers(torch.cat([bands, spectra[:, -1, :, :1]], dim=2).transpose(1, 2))


class _Rank(nn.Module):
    """Gives each pitch a soft count of the notes above and below it, for `top` and `bass`."""

    above: Tensor

    def __init__(self, channels: int, positions: int) -> None:
        super().__init__()
        self.detect = nn.Conv2d(channels, _RANK_CHANNELS, 1)
        self.merge = nn.Conv2d(2 * _RANK_CHANNELS, channels, 1)
        self.register_buffer("above", torch.ones(positions, positions).tril(-1), persistent=False)

    def forward(self, features: Tensor) -> Tensor:
        found = (self.detect(features) - 3).sigmoid()
        counts = torch.cat([found @ self.above, found @ self.above.T], dim=1)
        return features + self.merge(counts / (1 + counts))


class _Up(nn.Module):
    """Upsamples a coarser feature map and adds it to the next finer one, as in a U-Net.

    With the channels last, that is one broadcast sum, which costs half as much as resizing.
    """

    def __init__(self, coarser: int, finer: int, finer_positions: int) -> None:
        super().__init__()
        self.spread = nn.Conv2d(coarser, POOLING[1] * finer, 1)
        self.row = (finer_positions, finer)

    def forward(self, coarser: Tensor, finer: Tensor) -> Tensor:
        row_size = self.row[0] * self.row[1]
        spread = self.spread(coarser).permute(0, 2, 3, 1).reshape(-1, 1, row_size)
        summed = finer.permute(0, 2, 3, 1).reshape(-1, POOLING[0], row_size) + spread
        return summed.reshape(len(finer), -1, *self.row).permute(0, 3, 1, 2)


class _Envelope(nn.Module):
    """The spectral envelope of each line: the spectra on and between its pitch's harmonics.

    The harmonic stack follows the pitch, and ends at the tenth harmonic. Formants lie at fixed
    frequencies and higher up, and their movement is what tells a voice from an instrument.
    """

    comb: Tensor

    def __init__(self, front_end: LogSpectra, channels: int) -> None:
        super().__init__()
        lowest, heard = front_end.spectrum_midi
        bands = (lowest + heard - _ENVELOPE_LOWEST_MIDI) // _BAND_SEMITONES
        self.first_semitone = heard - bands * _BAND_SEMITONES
        bins = torch.arange(bands * _BAND_SEMITONES * BINS_PER_SEMITONE)
        bin_midi = lowest + self.first_semitone + (bins - 1) / BINS_PER_SEMITONE
        interval = bin_midi - torch.tensor(front_end.bin_midi, dtype=torch.float32)[:, None]
        harmonic = (2 ** (interval / 12)).round().clamp(min=1)
        distance_bins = (interval - 12 * harmonic.log2()).abs() * BINS_PER_SEMITONE
        # Few distinct values, so that the model file stays small.
        comb = (4 * (1.2 - distance_bins)).round().clamp(0, 4) / 4
        self.register_buffer("comb", comb, persistent=False)
        self.first = layers.convolution_1d(3 * bands + _TIMBRE_CHANNELS, channels)
        self.blocks = nn.ModuleList(layers.convolution_1d(channels, channels, d) for d in (2, 4, 8))

    def forward(self, spectra: Tensor, posterior: Tensor, timbre: Tensor) -> Tensor:
        """From `posterior` of shape (batch, lines, frames, bins) to (batch × lines, frames,
        channels). `timbre` has its channels last."""
        windows = spectra[:, : 2 * BINS_PER_SEMITONE, :, self.first_semitone :]
        long, short = (each.permute(0, 2, 3, 1).flatten(2)[:, None] for each in windows.chunk(2, 1))
        mask = posterior @ self.comb
        on_long, on_short, weight = (_in_bands(each) for each in (mask * long, mask * short, mask))
        between = (_in_bands(short) - on_short) / (1.05 - weight)
        context = timbre[:, None].expand(-1, posterior.shape[1], -1, -1)
        bands = [on_long / (weight + 0.05), on_short / (weight + 0.05), between, context]
        features = self.first(torch.cat(bands, dim=3).flatten(0, 1).transpose(1, 2))
        for block in self.blocks:
            features = features + block(features)
        return features.transpose(1, 2)


def _in_bands(bins: Tensor) -> Tensor:
    return bins.unflatten(3, (-1, _BAND_SEMITONES * BINS_PER_SEMITONE)).mean(4)


class _Readout(nn.Module):
    """The output heads of each line, on the feature maps that all lines share."""

    def __init__(
        self, front_end: LogSpectra, lines: int, fine: int, coarse: int, context: int, envelope: int
    ) -> None:
        super().__init__()
        semitones = front_end.output_midi[1]
        self.fine_channels = fine
        self.pitch = nn.Embedding(lines, fine * BINS_PER_SEMITONE)
        self.register = nn.Embedding(lines, semitones)
        self.line_cue = nn.Embedding(lines, _ACTIVITY_CHANNELS)
        for table, spread in ((self.pitch, 0.05), (self.register, 0.0), (self.line_cue, 0.5)):
            nn.init.normal_(table.weight, std=spread)
        self.local_cue = nn.Linear(2 * fine + 3, _ACTIVITY_CHANNELS)
        self.coarse_cue = nn.Linear(coarse, _ACTIVITY_CHANNELS, bias=False)
        self.context_cue = nn.Linear(context, _ACTIVITY_CHANNELS, bias=False)
        self.timbre_cue = nn.Linear(_TIMBRE_CHANNELS, _ACTIVITY_CHANNELS, bias=False)
        self.activity = layers.Recurrence(_ACTIVITY_CHANNELS, 48)
        self.flags = nn.Linear(96, 3)
        self.envelope = _Envelope(front_end, envelope) if envelope else None
        if envelope:
            self.envelope_cue = nn.Linear(envelope, _ACTIVITY_CHANNELS, bias=False)
            self.speech_features = nn.Linear(envelope + 96, FEATURE_COUNT)

    def forward(
        self,
        spectra: Tensor,
        fine: Tensor,
        coarse: Tensor,
        context: Tensor,
        timbre: Tensor,
        lines: Tensor,
    ) -> tuple[Tensor, ...]:
        """`fine`, `coarse`, `context` and `timbre` have their channels last."""
        readers = self.pitch(lines).view(-1, self.fine_channels)
        pitch = functional.linear(fine, readers).unflatten(3, (-1, BINS_PER_SEMITONE))
        register = self.register(lines).repeat_interleave(BINS_PER_SEMITONE, dim=1)
        pitch = pitch.permute(0, 3, 1, 2, 4).flatten(3).float() + register.unsqueeze(1)

        cue = layers.to_frames(self.context_cue(context), POOLING[0] ** 2) + self.timbre_cue(timbre)
        by_bin = pitch.detach().softmax(3)
        evidence = self._under_the_pitch(pitch, by_bin, fine, coarse)
        evidence = (evidence + cue.unsqueeze(1) + self.line_cue(lines).unsqueeze(1)).flatten(0, 1)
        if self.envelope:
            envelope = self.envelope(spectra, by_bin, timbre)
            evidence = evidence + self.envelope_cue(envelope)
        activity = self.activity(functional.relu(evidence))
        outputs = (pitch.flatten(0, 1), *self.flags(activity).float().unbind(2))
        if not (self.envelope and self.training):
            return outputs
        return *outputs, self.speech_features(torch.cat([envelope, activity], dim=2)).float()

    def _under_the_pitch(
        self, pitch: Tensor, by_bin: Tensor, fine: Tensor, coarse: Tensor
    ) -> Tensor:
        """Pool the feature maps over pitch, weighted by each line's pitch posterior.

        Returns:
            Features for voicing and onsets, shape (batch, lines, frames, channels).
        """
        posterior = by_bin.unflatten(3, (-1, BINS_PER_SEMITONE)).sum(4)
        before = functional.pad(posterior[:, :, :-1], (0, 0, 1, 0))
        # The features at the previous frame's pitch show whether that note has ended.
        both = torch.cat([posterior, before], dim=1).transpose(1, 2) @ fine
        picked, left_behind = both.transpose(1, 2).unflatten(1, (2, -1)).unbind(1)
        strength = 0.3 * pitch.amax(3, keepdim=True)
        certainty = 4 * posterior.amax(3, keepdim=True)
        movement = 2 * (posterior - before).abs().sum(3, keepdim=True)
        local = self.local_cue(torch.cat([picked, left_behind, strength, certainty, movement], 3))

        pooled = POOLING[1] * functional.avg_pool2d(posterior, POOLING)
        around = self.coarse_cue((pooled.transpose(1, 2) @ coarse).transpose(1, 2))
        return local + functional.interpolate(around, scale_factor=(POOLING[0], 1))


class SalienceNetwork(nn.Module):
    """From spectra to each line's logits of pitch, voicing, onset and "sung".

    All lines share one U-Net trunk with three resolutions: fine (every frame and semitone), coarse
    (4 frames by 2 semitones) and broad (16 frames by 4 semitones).

    Args:
        lines: How many lines it can follow.
        envelope_channels: 0 leaves out the spectral envelope branch, which some model files lack.
    """

    def __init__(
        self,
        front_end: LogSpectra,
        lines: int,
        *,
        fine_channels: int,
        coarse_channels: int,
        envelope_channels: int = 0,
    ) -> None:
        super().__init__()
        fine, coarse, broad = fine_channels, coarse_channels, 2 * coarse_channels
        semitones = front_end.output_midi[1]
        self.stack = layers.HarmonicStack(front_end, _HARMONICS)
        self.stem = nn.Sequential(
            layers.convolution(self.stack.channels, fine, size=(1, 1)),
            layers.convolution(fine, fine),
        )
        self.timbre = _Timbre(front_end)
        self.timbre_down = nn.Conv1d(_TIMBRE_CHANNELS, coarse, POOLING[0], stride=POOLING[0])
        self.down = layers.pooling(fine, coarse)
        # Six coarse steps in pitch are an octave, and so are three broad ones.
        self.before_context = layers.Residuals(coarse, (1, 1), (2, 6), (1, 2))
        self.broad = nn.Sequential(
            layers.pooling(coarse, broad), layers.Residuals(broad, (1, 1), (2, 3))
        )
        self.context = layers.PassageContext(broad)
        self.broad_after_context = layers.Residuals(broad, (1, 1))
        self.to_coarse = _Up(broad, coarse, semitones // POOLING[1])
        self.rank = _Rank(coarse, semitones // POOLING[1])
        self.after_context = layers.Residuals(coarse, (2, 3), (1, 1))
        self.to_fine = _Up(coarse, fine, semitones)
        self.head = layers.convolution(fine, fine, size=(3, 1))
        self.readout = _Readout(front_end, lines, fine, coarse, 2 * broad, envelope_channels)

    def forward(self, spectra: Tensor, lines: Tensor) -> tuple[Tensor, ...]:
        """Predict the requested lines.

        Args:
            spectra: Shape (batch, planes, frames, semitones), from `LogSpectra.spectra`.
            lines: The indices of the lines wanted, shape (lines,).

        Returns:
            Logits of pitch, shape (batch × lines, frames, bins), and of voicing, onset and sung,
            each (batch × lines, frames). In training, with an envelope branch, also the predicted
            speech encoder features: (batch × lines, frames, `FEATURE_COUNT`).
        """
        fine, timbre = self.stem(self.stack(spectra)), self.timbre(spectra)
        coarse = self.before_context(self.down(fine) + self.timbre_down(timbre).unsqueeze(3))
        broad, context = self.context(self.broad(coarse))
        coarse = self.to_coarse(self.broad_after_context(broad), coarse)
        coarse = self.after_context(self.rank(coarse))
        fine = self.head(self.to_fine(coarse, fine))
        fine, coarse = (each.permute(0, 2, 3, 1) for each in (fine, coarse))
        return self.readout(spectra, fine, coarse, context, timbre.transpose(1, 2), lines)
