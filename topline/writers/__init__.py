"""One function for each output format. Each takes a `Melody` (or a `Rhythm`) and a path.

Files are written atomically. A path that cannot be written raises `ToplineError`.
"""

from topline.writers.jams import write_jams
from topline.writers.midi import write_midi
from topline.writers.musicxml import write_musicxml, write_pdf, write_svg
from topline.writers.picture import write_png
from topline.writers.sound import write_wav
from topline.writers.tables import write_beats, write_csv, write_mirex, write_notes

__all__ = [
    "write_beats",
    "write_csv",
    "write_jams",
    "write_midi",
    "write_mirex",
    "write_musicxml",
    "write_notes",
    "write_pdf",
    "write_png",
    "write_svg",
    "write_wav",
]
