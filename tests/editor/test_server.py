import base64
import socket
from unittest import mock

import httpx
import numpy as np
import pytest

from topline import cli
from topline.editor.library import Library
from topline.editor.web import guard, server
from topline.editor.web.guard import MAX_REQUEST_BYTES


@pytest.fixture
def client(serve):
    with httpx.Client(base_url=serve(), trust_env=False, timeout=60) as client:
        yield client


def test_only_the_pages_own_requests_are_answered(client, tmp_path):
    url = client.base_url
    root, own = f"http://127.0.0.1:{url.port}", f"{url}songs/0/edit"
    client.get("songs/0/sound?index=0")  # waits until the song is open
    revision = client.get("songs/0/state").json()["revision"]
    erase = {"revision": revision, "edit": {"action": "Silence", "start_s": 0, "end_s": 8}}
    refused = [
        client.post(own, json=erase, headers={"host": f"example.test:{url.port}"}),
        client.post(own, json=erase, headers={"origin": "http://example.test"}),
        client.post(own, json=erase, headers={"origin": f"http://127.0.0.1:{url.port + 1}"}),
        client.post(own, json=erase, headers={"origin": "null"}),
        client.post(f"{root}/songs/0/edit", json=erase),
        client.post(f"{root}{url.path[:-2]}é/songs/0/edit", json=erase),
        client.get(f"{root}/"),
    ]
    assert [answer.status_code for answer in refused] == [403] * len(refused)
    assert not (tmp_path / "out").exists()
    assert client.post(own, json=erase, headers={"origin": root}).status_code == 200
    assert "default-src 'self'" in client.get("").headers["content-security-policy"]


def test_nothing_is_served_but_the_page_and_the_named_recordings(client):
    for path in ("songs/1/state", "songs/-1/state", "song.wav", "shared/page.py", "..%2Fsong.py"):
        assert client.get(path).status_code == 404, path
    answer = client.post("songs/0/other", json={"name": "../song.wav"})
    assert (answer.status_code, "no longer there" in answer.text) == (400, True)


def test_the_size_of_a_request_is_bounded(client):
    assert client.post("songs/0/edit", content=b" " * (MAX_REQUEST_BYTES + 1)).status_code == 413
    assert client.post("songs/0/edit", content=iter([b"{}"])).status_code == 411


def test_a_malformed_request_is_explained(client):
    wrong_edits = [
        {"action": "Erase"},
        {"action": "Draw", "start": -1, "hz": [440]},
        {"action": "Draw", "start": 0, "hz": [1e99]},
        {"action": "PutBox", "box": {"id": 1, "kind": "loud", "start_s": 0, "end_s": 1}},
    ]
    answers = [client.post("songs/0/edit", json={"revision": "", "edit": e}) for e in wrong_edits]
    answers += [
        client.post("songs/0/edit", content=b"\xff{"),
        client.get("songs/0/tile?picture=salience&lead=any&level=99&index=0"),
        client.post("songs/0/export", json={"revision": "", "formats": ["../x"]}),
        client.post(
            "songs/0/undo", json={"revision": client.get("songs/0/state").json()["revision"]}
        ),
    ]
    assert [(each.status_code, list(each.json())) for each in answers] == [(400, ["error"])] * 8


def test_an_unreadable_song_says_why_and_is_tried_again(serve, new_recording):
    recording = new_recording()
    recording.audio.write_bytes(b"not audio")
    with httpx.Client(base_url=serve(recording), trust_env=False, timeout=60) as client:
        assert "song.wav" in client.get("songs/0/sound?index=0").json()["error"]
        new_recording()
        assert client.get("songs/0/sound?index=0").status_code == 200


def test_on_windows_the_port_is_not_shared(monkeypatch, new_system):
    windows = mock.MagicMock(SO_EXCLUSIVEADDRUSE="exclusive")
    windows.socket().getsockname.return_value = ("127.0.0.1", 8000)
    monkeypatch.setattr(server, "socket", windows)
    server.Server(Library([], new_system(), identity=""), port=8000)
    windows.socket().setsockopt.assert_called_once_with(windows.SOL_SOCKET, "exclusive", 1)


def test_blind_work_is_sent_nothing_of_the_networks_or_of_other_peoples(serve, new_recording):
    recording = new_recording(blind=True)
    recording.stem.parent.mkdir()
    recording.stem.with_name("song_REF_bo.txt").write_text("0 440\n0.01 440\n")
    with httpx.Client(base_url=serve(recording), trust_env=False, timeout=60) as client:
        client.get("songs/0/sound?index=0")
        state = client.get("songs/0/state").json()
        refused = [
            client.post("songs/0/other", json={"name": "song_REF_bo.txt"}),
            client.post("songs/0/candidates", json={"start_s": 1, "end_s": 2}),
        ]
        tile = client.get("songs/0/tile?picture=salience&lead=any&level=1&index=0").content
    assert [state["facts"]["files"], state["facts"]["systems"], state["doubts"]] == [[]] * 3
    assert len(set(base64.b64decode(state["certainty"]))) == 1
    assert all("blind" in answer.json()["error"] for answer in refused)
    brightest = np.frombuffer(tile, np.uint8).reshape(256, -1).max(axis=1)
    assert brightest[5] == brightest[190]  # the same pitch at 0.2 s, unvoiced, and at 7.6 s


@pytest.fixture
def upload(serve):
    with httpx.Client(base_url=serve(uploads=True), trust_env=False, timeout=60) as client:

        def send(name, content, **options):
            return client.post("upload", params={"name": name}, content=content, **options)

        send.client = client
        yield send


def test_an_upload_stays_in_the_folder_and_replaces_nothing(upload, new_recording, tmp_path):
    long, short = (new_recording(duration_s=s).audio.read_bytes() for s in (40, 1))
    assert len(long) > MAX_REQUEST_BYTES
    sent = [
        ("../../a.wav", long),
        ("a.wav", long),
        ("C:\\music\\A.flac", short),
        ("nul.wav", short),
        ("é" * 200 + "\n.WAV", short),
    ]
    assert [upload(*each).json()["index"] for each in sent] == [0, 0, 1, 2, 3]
    names = ["a.wav", "A (2).flac", "_nul.wav", "é" * 50 + ".wav"]
    assert [song["title"] for song in upload.client.get("songs").json()] == names
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(names)
    assert (tmp_path / "out/a.wav").read_bytes() == long
    assert upload.client.get("songs/1/sound?index=0").status_code == 200


def test_an_upload_is_guarded_bounded_and_must_be_audio(
    upload, client, new_recording, tmp_path, monkeypatch
):
    song = new_recording("short", duration_s=1).audio.read_bytes()
    monkeypatch.setattr(guard, "MAX_UPLOAD_BYTES", len(song))
    tokenless = upload.client.base_url.join("/upload?name=a.wav")
    answers = [
        (upload("a.wav", song, headers={"origin": "http://example.test"}), 403),
        (upload.client.post(tokenless, content=song), 403),
        (upload("a.wav", song + b" "), 413),
        (upload("a.wav", iter([song])), 411),
        (upload("a.html", song), 400),
        (upload("a.wav", b""), 400),
        (client.post("upload?name=a.wav", content=song), 400),
        (upload("a.wav", b"not audio"), 400),
    ]
    assert [answer.status_code for answer, _ in answers] == [status for _, status in answers]
    assert answers[-1][0].json()["error"].startswith("a.wav: ")
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.wav"], 1, "missing.wav: no such file"),
        (["empty"], 1, "empty: no audio files"),
        (["song.wav", "-o", "song.wav"], 2, "is a file"),
        (["song.wav", "--system", "constant"], 2, "no neural network"),
        (["song.wav", "--reference", "missing.txt"], 1, "missing.txt: no such file"),
        (["song.wav", "other.wav", "--reference", "song.wav"], 2, "one recording"),
        (["--reference", "song.wav"], 2, "one recording"),
        (["song.wav", "--blind", "--compare", "song.wav"], 2, "--blind shows no other"),
        (["--annotator", ""], 2, "give a name"),
        (["song.wav", "other.wav", "--port", "{taken}"], 1, "give another --port"),
    ],
)
def test_the_command_says_what_is_wrong(
    new_recording, tmp_path, monkeypatch, capsys, arguments, status, message
):
    monkeypatch.chdir(tmp_path)
    new_recording(), new_recording("other"), (tmp_path / "empty").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        given = [each.format(taken=taken.getsockname()[1]) for each in arguments]
        assert cli.main(["edit", "--no-browser", *given]) == status
    out, error = capsys.readouterr()
    assert (out, error.count("\n"), message in error) == ("", 1, True)
