import math

import numpy as np
import pytest

from topline import Region, ToplineError
from topline.annotations.regions import read_regions
from topline.regions import allowed

BOXES = [Region(1.5, 4, 200, 400), Region(5, 6.25, 0, math.inf, "absent")]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("1.5,4,200,400\n5,6.25,,,absent\n", "utf-8"),
        ("start,end,fmin,fmax,kind\r\n1.5,4,200,400,melody\r\n\r\n5,6.25,,,Absent\r\n", "utf-16"),
        ("My boxes\nStart (s);End (s);fmin;fmax;kind\n1,5;4;200;400\n5;6,25;;;absent", "utf-8-sig"),
        ("# verse 1\n1.5 4 200 400\n5 6.25 absent\n", "utf-8"),
        ("kind,fmax_hz,fmin_hz,start_s,end_s\nmelody,400,200,1.5,4\nabsent,,,5,6.25\n", "utf-8"),
    ],
)
def test_regions_are_read_however_they_were_saved(tmp_path, text, encoding):
    path = tmp_path / "boxes.csv"
    path.write_bytes(text.encode(encoding))
    assert read_regions(path) == BOXES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,100,200\n4,3,100,200\n", "line 2: start_s is 4.*before end_s"),
        ("1,2,300,200\n", "fmin_hz is 300.*below fmax_hz"),
        ("1,2,100,200,absnet\n", "kind is 'absnet'; give one of melody"),
        ("1,2,A3,A4\n", "cannot read"),
        ("#REF!,2,100,200\n3,4,100,200\n", "line 1: cannot read"),
        ("0:01,0:02,100,200\n3,4,100,200\n", "line 1: cannot read"),
        ("start,end,fmin,fmax\n", "holds no region"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, text, cause):
    path = tmp_path / "boxes.csv"
    path.write_text(text)
    with pytest.raises(ToplineError, match=f"boxes.csv.*{cause}"):
        read_regions(path)


def test_boxes_unite_and_absence_wins():
    regions = [Region(0, 2, 100, 200), Region(1, 2, 400, 500), Region(2, 3, 0, 180, "absent")]
    mask = allowed(regions, np.array([0.5, 1.5, 2.0, 2.5, 4.0]), np.array([150, 300, 450]))
    assert mask.astype(int).tolist() == [[1, 0, 0], [1, 0, 1], [0, 0, 1], [0, 1, 1], [1, 1, 1]]


def test_a_file_with_too_many_regions_is_refused_at_the_limit(tmp_path):
    rows = [f"{start},{start + 1},100,200" for start in range(10_000)]
    (path := tmp_path / "boxes.csv").write_text("\n".join(rows))
    assert len(read_regions(path)) == 10_000
    path.write_text("\n".join([*rows, *rows, "1,2,never,read"]))
    with pytest.raises(ToplineError, match=r"boxes\.csv: has over the limit of 10,000 regions"):
        read_regions(path)
