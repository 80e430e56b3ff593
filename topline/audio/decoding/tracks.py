"""Choose one of a file's audio tracks. They are numbered from 1, leaving out video and text."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress

import numpy as np

from topline.audio.decoding.blocks import Blocks, DecodeError, Findings

# Above the hiss of an unused input (-50 dBFS), for longer than a click.
_SOUNDING_RMS, _SOUNDING_S = 0.003, 1.0


def check_track(track: int | None, count: int) -> None:
    """Refuse a track that a file with `count` audio tracks lacks."""
    if track is not None and track > count:
        choice = "1" if count == 1 else f"1 to {count}"
        raise DecodeError(f"has no audio track {track}; give --track {choice} (track= in Python)")


def choose_track(
    labels: Sequence[str], main: int, decode: Callable[[int], Blocks], findings: Findings
) -> int:
    """The main track unless it is silent, or else the first that is not, or else the loudest.

    Args:
        labels: Each track's title and language, for the remark that names the choice.
        main: The track that a player would choose.
        decode: Gives a track's blocks.
        findings: Receives that remark.
    """
    energies = {}
    for track in sorted(range(1, len(labels) + 1), key=lambda track: track != main):
        energies[track] = _energy_if_quiet(decode(track))
        if energies[track] == np.inf:
            break
    chosen = max(energies, key=energies.__getitem__)
    label = f" ({labels[chosen - 1]})" if labels[chosen - 1] else ""
    reason = "" if chosen == main else f", as track {main} has little or no sound"
    findings.remarks.append(
        f"has {len(labels)} audio tracks; track {chosen}{label} was read{reason}; "
        "choose another with --track (track= in Python)"
    )
    return chosen


def _energy_if_quiet(blocks: Blocks) -> float:
    """The energy of a whole track, or infinity as soon as it is clearly not silent."""
    energy = sounding_s = 0.0
    with closing(blocks), suppress(DecodeError), np.errstate(all="ignore"):
        for block in blocks:
            if block.samples.size:
                power = float(np.nan_to_num(block.samples.var(axis=1), posinf=0).max())
                energy += power * block.duration_s
                sounding_s += block.duration_s * (power > _SOUNDING_RMS**2)
                if sounding_s >= _SOUNDING_S:
                    return np.inf
    return energy
