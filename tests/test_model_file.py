import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from topline import ToplineError
from topline.files.model_file import ModelFile

HEADER = {
    "format": "topline-model",
    "version": 1,
    "system": "hcs",
    "settings": {"k": 3},
    "provenance": {},
}


def write_zip(path, header, array):
    content = io.BytesIO()
    np.save(content, array, allow_pickle=True)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("weights.npy", content.getvalue())
    return path


def test_version_1_opens_as_documented(tmp_path):
    model = ModelFile.load(write_zip(tmp_path / "m.topline", HEADER, np.arange(4.0)))
    assert (model.system, model.settings) == ("hcs", {"k": 3})
    assert model.arrays["weights"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer.*upgrade"),
        ({"format": "other"}, "not a Topline model"),
        ({"system": "svm"}, "is for svm"),
    ],
)
def test_a_file_that_is_not_for_us_is_refused(tmp_path, change, cause):
    path = write_zip(tmp_path / "m.topline", HEADER | change, np.zeros(1))
    with pytest.raises(ToplineError, match=rf"m\.topline: .*{cause}"):
        ModelFile.load(path, system="hcs")


def test_a_pickle_is_never_run(tmp_path):
    class Touches:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    path = write_zip(tmp_path / "m.topline", HEADER, np.array([Touches()]))
    with pytest.raises(ToplineError, match="damaged"):
        ModelFile.load(path)
    assert not (tmp_path / "touched").exists()


def test_a_cut_or_a_flipped_byte_is_refused_or_harmless(tmp_path):
    path, rng = tmp_path / "m.topline", np.random.default_rng(0)
    weights = rng.random(40)
    ModelFile("hcs", {}, {"weights": weights}).save(path)
    whole, refused = path.read_bytes(), 0
    for position in range(len(whole)):
        flipped = whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        for content in (whole[:position], flipped):
            path.write_bytes(content)
            try:
                np.testing.assert_array_equal(ModelFile.load(path).arrays["weights"], weights)
            except ToplineError:
                refused += 1
    assert refused > 1.5 * len(whole)
