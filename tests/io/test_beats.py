import pytest

from topline.annotations.beats import read_beats
from topline.errors import ToplineError

TIMES_S, PLACES = [0.5, 1.0, 1.5, 2.0], [2, 3, 1, 2]


@pytest.mark.parametrize(
    ("header", "row", "places"),
    [
        ("beat,time", "{place},{s}", PLACES),
        ("My song\nBeat;Time (s)", "{place};{s}", PLACES),
        ("# position time (s)", "{place} {s}", PLACES),
        ("bar,beat,onset", "{bar},{place},{s}", PLACES),
        (",beat_time,position", "{index},{s},{place}", PLACES),
        ("index\tseconds", "{index}\t{s}", None),
        ("label,timeMs", "tap,{ms}", None),
        ("time_ms,beat", "{ms},{place}", PLACES),
        ("Start time of each beat", "{s} {place}", PLACES),
        ("", "{place},{s}", PLACES),
        ("", "{index},{s}", None),
    ],
)
def test_the_time_may_be_in_any_column(tmp_path, header, row, places):
    rows = [
        row.format(index=index + 1, bar=1 + index // 2, place=place, s=s, ms=round(1000 * s))
        for index, (s, place) in enumerate(zip(TIMES_S, PLACES, strict=True))
    ]
    (tmp_path / "beats.csv").write_text("\n".join([header, *rows]))
    times_s, found = read_beats(tmp_path / "beats.csv")
    assert (times_s.tolist(), None if found is None else found.tolist()) == (TIMES_S, places)


def test_a_row_without_its_time_is_named(tmp_path):
    (tmp_path / "beats.csv").write_text("beat,time\n1,0.5\n2,1.0\n3\n1,2.0\n")
    with pytest.raises(ToplineError, match="line 4"):
        read_beats(tmp_path / "beats.csv")
