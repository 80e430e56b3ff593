"""The benchmark's parts.

A part is a function of its name in a module of this package. It takes a `Bench` and returns
`Findings`. The module's `TARGETS`, if it has any, join the table of targets.
"""

from typing import NamedTuple


class Part(NamedTuple):
    """Where a part is, and its line in the help."""

    module: str
    summary: str


PARTS = {
    "accuracy": Part("accuracy", "every system on each set in eval/"),
    "notes": Part("accuracy", "note F1 on eval/vocadito, and on research/karaoke_midi, rendered"),
    "song_notes": Part("learned_notes", "the notes of eval/songs against the rules, and cost"),
    "karaoke": Part("learned_notes", "the same, trained on research/ultrastar and cross-validated"),
    "departures": Part("learned_notes", "how real and generated singers depart from written notes"),
    "voice": Part("lines", "the singer in eval/songs, with lead=voice, beside Melodia"),
    "accurate": Part("singers", "the same with accurate=true, and its speed"),
    "singers": Part("singers", "tuned, wordless and echoing voices, and a sliding synthesizer"),
    "shortcuts": Part("shortcuts", "a singer and an instrument that differ in timbre alone"),
    "held_out": Part("singers", "lead=voice on real songs and instrumentals outside eval/"),
    "top": Part("lines", "lead=top on eval/choir, eval/piano and eval/bach10"),
    "bass": Part("lines", "lead=bass on eval/bach10_bass"),
    "cases": Part("hard_cases", "note F1 on the generated tunes in cases/"),
    "level": Part("hard_cases", "the accuracy lost when 7 s of a clip are turned down by 20 dB"),
    "beats": Part("rhythm", "beats, downbeats and key on eval/beats"),
    "bars": Part("rhythm", "the notes of research/karaoke_midi that are written in their place"),
    "metres": Part("tunes", "generated tunes in 6/8, 12/8, 3/4, 4/4 and swing, against each other"),
    "changes": Part("tunes", "generated tunes that change tempo or key, or pass through a key"),
    "engraving": Part("rhythm", "the CPU time that a score adds on eval/songs"),
    "size": Part("weights", "the size of the weights"),
    "speed": Part("accuracy", "each system's CPU time on eval/adc2004_tuning, beside Melodia's"),
    "song": Part("processes", "each system's whole process on ten minutes: CPU time and memory"),
    "clip": Part("processes", "the wall time of salience, or else the first system, on 20 seconds"),
    "hour": Part("processes", "its peak memory on an hour"),
    "files": Part("song_files", "its CPU time on eval/songs as MP3 and FLAC, and --other's"),
    "cores": Part("song_files", "how much faster it is on two cores than on one"),
    "stream": Part("streaming", "accuracy and speed of following the melody live, by latency"),
    "endurance": Part("streaming", "the memory and drift of `topline stream` over an hour"),
    "editor": Part("editing", "the wait for a song to open in the editor, and for a box to act"),
    "doubts": Part("editing", "the share of the wrong notes in eval/songs that the editor doubts"),
    "scoring": Part("scoring", "the CPU time of scoring 100,000 frames"),
    "training": Part("training", "the SVM's time and memory on 60,000 and 600,000 frames"),
    "corpus": Part("corpus_memory", "the memory of training salience on 28 and on 280 hours"),
}
