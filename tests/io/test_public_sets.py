"""`topline data`. Every source here is a loopback server or a local repository."""

import hashlib
import http.server
import io
import shutil
import socket
import subprocess
import sys
import tarfile
import threading
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import mido
import numpy as np
import pytest
import soundfile

from topline.cli import main
from topline.datasets import find_clips
from topline.public_sets.catalogue import public_sets

ADC2004 = [
    *(f"{kind}{number}" for kind in ("daisy", "jazz", "midi", "pop") for number in range(1, 5)),
    *("opera_fem2", "opera_fem4", "opera_male3", "opera_male5"),
]
CONTOUR = b"0.00,220.5\n0.01,220.5\n0.02,0\n"
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


WAV = written(lambda file: soundfile.write(file, np.sin(np.arange(240)) / 2, 8000, format="WAV"))
NOTE = [mido.Message("note_on", note=60), mido.Message("note_off", note=60, time=480)]
MIDI = written(lambda file: mido.MidiFile(tracks=[mido.MidiTrack(NOTE)]).save(file=file))


def zipped(files):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return written(write)


def pairs(names):
    kinds = {".wav": WAV, "REF.txt": CONTOUR}
    return {f"set/{name}{end}": content for name in names for end, content in kinds.items()}


@pytest.fixture(autouse=True)
def _only_this_machine(monkeypatch):
    def loopback_only(host, *arguments, real=socket.getaddrinfo):
        assert host == "127.0.0.1"
        return real(host, *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")


@pytest.fixture
def server():
    """Serves `files` by path, and cuts each reply short by `lost_bytes`."""
    state = SimpleNamespace(files={}, lost_bytes=0, requests=[])

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            if (content := state.files.get(self.path)) is None:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[: len(content) - state.lost_bytes])

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        state.url = f"http://127.0.0.1:{listening.server_port}"
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        listening.shutdown()


@pytest.fixture
def root(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def data(root, capsys):
    def run(*arguments):
        return main(["data", *map(str, arguments), "--data", str(root)]), *capsys.readouterr()

    return run


@pytest.fixture
def move_source(monkeypatch):
    def move(name, **source):
        monkeypatch.setitem(public_sets(), name, replace(public_sets()[name], **source))

    return move


@pytest.fixture
def adc2004(server, move_source):
    server.files["/adc.zip"] = zipped(pairs(ADC2004) | {"__MACOSX/set/._pop1.wav": b"junk"})
    move_source("adc2004", archive=f"{server.url}/adc.zip")
    return server


def test_the_list_has_every_set_and_a_name_gives_its_terms_and_citation(data):
    status, out, _ = data("list")
    rows = {line.split()[1]: line for line in out.splitlines() if line.startswith("| ")}
    assert status == 0
    for name in ("adc2004", "mirex05", "orchset", "vocadito", "pop909", "ultrastar"):
        assert "| get " in rows[name]
    assert all(fact in data("list", "Orchset")[1] for fact in ("CC BY-NC-SA", "Bosch", "GT/"))
    status, _, err = data("get", "adc04")
    assert (status, "did you mean adc2004?" in err) == (2, True)
    status, _, err = data("get", "medleydb", "--yes")
    assert (status, "cannot be fetched" in err) == (1, True)


def test_an_archive_is_laid_out_once_and_checked(data, root, adc2004):
    assert data("check", "adc2004")[0] == 1
    assert data("get", "adc2004", "--yes")[0] == 0
    assert [path.name for path in root.iterdir()] == ["eval"]
    whole, tuning = (find_clips(root / "eval" / name) for name in ("adc2004", "adc2004_tuning"))
    assert (len(whole.clips), len(tuning.clips), whole.unpaired) == (20, 10, [])
    digest = hashlib.sha256(adc2004.files["/adc.zip"]).hexdigest()
    assert digest in (root / "eval/adc2004/SOURCE.md").read_text(encoding="utf-8")
    assert "already" in data("get", "adc2004", "--yes")[1]
    assert len(adc2004.requests) == 1
    assert data("check")[0] == 0
    (root / "eval/adc2004/pop2.wav").write_bytes(WAV[:-200])
    (root / "eval/adc2004/pop3REF.txt").unlink()
    status, out, err = data("check")
    assert (status, "has 18 of its 20" in out, "pop2.wav" in err) == (1, True, True)


def test_a_folder_that_is_there_is_left_alone(data, root, adc2004):
    (root / "eval/adc2004").mkdir(parents=True)
    (root / "eval/adc2004_tuning").mkdir()
    (root / "eval/adc2004_tuning/mine.txt").touch()
    assert data("get", "adc2004", "--yes")[0] == 0
    assert len(find_clips(root / "eval/adc2004").clips) == 20
    assert [path.name for path in (root / "eval/adc2004_tuning").iterdir()] == ["mine.txt"]


@pytest.mark.parametrize(("answer", "expected"), [(None, 2), ("\n", 1), ("y\n", 0)])
def test_nothing_is_fetched_until_the_terms_are_accepted(
    data, adc2004, monkeypatch, answer, expected
):
    terminal = SimpleNamespace(isatty=lambda: answer is not None, readline=lambda: answer)
    monkeypatch.setattr(sys, "stdin", terminal)
    status, out, _ = data("get", "adc2004")
    assert (status, "Terms:" in out, bool(adc2004.requests)) == (expected, True, expected == 0)


@pytest.mark.parametrize(
    ("content", "lost_bytes", "fault"),
    [
        (None, 0, "404"),
        (zipped(pairs(ADC2004)), 100, "broke off"),
        (b"<html>Moved</html>", 0, "not a whole zip"),
        (zipped(pairs(ADC2004)).replace(b"220.5", b"999.9", 1), 0, "damaged"),
        (zipped(pairs(ADC2004[1:])), 0, "has 19 of its 20"),
        (zipped(pairs(ADC2004) | {"set/pop2.wav": b"junk"}), 0, "eval/adc2004/pop2.wav"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_fetch_leaves_nothing(data, root, adc2004, content, lost_bytes, fault):
    adc2004.files["/adc.zip"], adc2004.lost_bytes = content, lost_bytes
    status, _, err = data("get", "adc2004", "--yes")
    assert (status, fault in err, list(root.iterdir())) == (1, True, [])


def test_a_failure_to_move_the_second_folder_takes_back_the_first(data, root, adc2004, monkeypatch):
    def move(source, destination, real=shutil.move):
        if source.name == "adc2004_tuning":
            raise OSError(28, "No space left on device")
        return real(source, destination)

    monkeypatch.setattr(shutil, "move", move)
    assert data("get", "adc2004", "--yes")[0] == 1
    assert list((root / "eval").iterdir()) == []


def test_a_local_tar_file_gives_only_its_regular_files(data, root, tmp_path):
    files = pairs(f"train{number:02}" for number in range(1, 14))
    with tarfile.open(tmp_path / "copy.tgz", "w:gz") as archive:
        for name, content in (files | {"../outside.wav": WAV}).items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
        link = tarfile.TarInfo("set/README")
        link.type, link.linkname = tarfile.SYMTYPE, "train01REF.txt"
        archive.addfile(link)
    assert data("get", "mirex05", "--yes", "--from", tmp_path / "copy.tgz")[0] == 0
    names = {path.name for path in root.rglob("*") if path.is_file()}
    assert names == {"SOURCE.md", *(name.removeprefix("set/") for name in files)}


def repository(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    author = ["-c", "user.name=Test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=no"]
    for command in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Add songs"]):
        subprocess.run(["git", "-C", folder, *command], check=True)
    return folder.as_uri()


@needs_git
def test_pop909_comes_from_its_repository_without_its_other_versions(
    data, root, tmp_path, move_source
):
    files = {f"POP909/{number:03}/{number:03}.mid": MIDI for number in range(1, 910)}
    files |= {"POP909/001/versions/001-v1.mid": MIDI, "LICENSE": b"MIT"}
    move_source("pop909", git=repository(tmp_path / "repository", files))
    assert data("get", "pop909", "--yes")[0] == 0
    names = sorted(path.name for path in (root / "open/midi/pop909").iterdir())
    assert names == [*(f"{number:03}.mid" for number in range(1, 910)), "LICENSE", "SOURCE.md"]


@needs_git
def test_karaoke_songs_keep_their_folders(data, root, tmp_path, move_source):
    song = {"song.txt": b"#BPM:6000\n#MP3:audio.wav\n: 0 5 0 la\nE", "audio.wav": WAV}
    files = {f"Creative Commons/Ann - {t}/{name}": song[name] for t in "AB" for name in song}
    move_source("ultrastar", git=(tmp_path / "gone").as_uri())
    status, _, err = data("get", "ultrastar", "--yes")
    assert (status, "cannot be cloned" in err, list(root.iterdir())) == (1, True, [])
    assert data("get", "ultrastar", "-y", "--from", repository(tmp_path / "songs", files))[0] == 0
    clips = find_clips(root / "research/ultrastar").clips
    assert [clip.name for clip in clips] == ["Ann - A", "Ann - B"]


def vocadito_files():
    kinds = {"Audio/{}.wav": WAV, "Annotations/F0/{}_f0.csv": CONTOUR}
    kinds |= {f"Annotations/Notes/{{}}_notesA{n}.csv": b"0.01,220.5,0.005\n" for n in (1, 2)}
    kinds |= {"Annotations/Lyrics/{}_lyrics.txt": b"la"}
    files = {kind.format(f"vocadito_{n}"): kinds[kind] for kind in kinds for n in range(1, 41)}
    return files | {"vocadito_metadata.csv": b"track_id\n1\n"}


def orchset_files():
    kinds = {"audio/mono/{}.wav": WAV, "audio/stereo/{}.wav": WAV, "GT/{}.mel": CONTOUR}
    return {
        f"Orchset/{kind.format(f'Bach-ex{n}')}": kinds[kind] for kind in kinds for n in range(64)
    }


@pytest.mark.parametrize(
    ("name", "files", "counts"),
    [
        ("vocadito", vocadito_files, {"vocadito_all": 40, "vocadito": 1}),
        ("orchset", orchset_files, {"orchset": 64}),
    ],
)
def test_mirdata_fetches_the_sets_that_it_knows(
    data, root, tmp_path, server, monkeypatch, name, files, counts
):
    module = pytest.importorskip(f"mirdata.datasets.{name}")
    server.files = {"/set.zip": zipped(files()), "/index.json": b"{}"}
    (archive,), index = module.REMOTES.values(), module.INDEXES[module.INDEXES["default"]].remote
    monkeypatch.setattr(module, "REMOTES", dict(module.REMOTES))  # downloading adds to it
    monkeypatch.setattr(index, "destination_dir", str(tmp_path / "indexes"))
    for remote, path in ((archive, "/set.zip"), (index, "/index.json")):
        monkeypatch.setattr(remote, "url", server.url + path)
    status, _, err = data("get", name, "--yes")
    assert (status, "checksum" in err, list(root.iterdir())) == (1, True, [])
    for remote, path in ((archive, "/set.zip"), (index, "/index.json")):
        monkeypatch.setattr(remote, "checksum", hashlib.md5(server.files[path]).hexdigest())
    assert data("get", name, "--yes")[0] == 0
    found = {path.name: find_clips(path) for path in (root / "eval").iterdir()}
    assert {folder: len(each.clips) for folder, each in found.items()} == counts
    assert not any(each.unpaired for each in found.values())
