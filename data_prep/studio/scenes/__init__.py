"""Scenes: a foreground and its backing, with a label for every line that is known."""

from collections.abc import Callable

from topline.data_prep.studio.scenes import ensembles, instrumentals, pop, songs, wordless
from topline.data_prep.studio.scenes.scene import Scene
from topline.data_prep.studio.scenes.stage import Stage

SCENES: dict[str, Callable[[Stage], Scene]] = {
    "sung": songs.sung,
    "sight_sung": songs.sight_sung,
    "pop": pop.pop,
    "revoiced": songs.revoiced,
    "recorded": songs.recorded,
    "rapped": songs.rapped,
    "played": instrumentals.played,
    "ornamented": instrumentals.ornamented,
    "imitated": instrumentals.imitated,
    "soloist": instrumentals.soloist,
    "extreme": instrumentals.extreme,
    "tutti": instrumentals.tutti,
    "ensemble": ensembles.ensemble,
    "choir": ensembles.choir,
    "piano": ensembles.piano,
    "tones": instrumentals.tones,
    "no_melody": instrumentals.no_melody,
    "vocalise": wordless.vocalise,
    "held": wordless.held,
    "crowd": wordless.crowd,
}
