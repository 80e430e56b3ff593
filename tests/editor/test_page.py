"""The page in headless Chromium, used with the mouse and the keyboard."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from topline import cli
from topline.pitch import midi_to_hz

pytestmark = pytest.mark.filterwarnings("ignore:.*no steady beat")

MARKUP = "<img src=x onerror=alert(1)>"


class Annotator:
    """Works on a page in seconds and MIDI numbers."""

    def __init__(self, page):
        self.page = page

    def until(self, expression):
        """Playwright's own waiting uses eval, which the page's content policy forbids."""
        for _ in range(2000):
            if self.page.evaluate(expression):
                return
            self.page.wait_for_timeout(20)
        pytest.fail(f"never came true: {expression}")

    def settle(self):
        self.until("window.editor && !editor.song.pending && !editor.isStale || false")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def point(self, time, midi):
        return self.page.evaluate(
            """([time, midi]) => {
              const { surface } = editor.scene;
              return [surface.x(time), surface.y(midi) + surface.canvas.getBoundingClientRect().y];
            }""",
            [time, midi],
        )

    def drag(self, first, *others):
        self.page.mouse.move(*self.point(*first))
        self.page.mouse.down()
        for other in others:
            self.page.mouse.move(*self.point(*other), steps=2)
        self.page.mouse.up()
        self.settle()

    click = drag

    def pitches(self, *times):
        script = "(times) => times.map((time) => editor.song.contour.midi[Math.round(100 * time)])"
        return [max(round(midi), 0) for midi in self.page.evaluate(script, times)]

    def notes(self):
        notes = self.page.evaluate("editor.song.notes")
        return [(round(n["onset"], 1), round(n["offset"], 1), n["midi"]) for n in notes]

    def engraved(self):
        """The vertical place of each notehead, in half spaces below the staff's top line."""
        self.until("!editor.isStale && document.getElementById('sheet').ariaBusy === 'false'")
        return self.page.evaluate(
            """() => {
              const box = (node) => node.getBoundingClientRect();
              const middle = (node) => box(node).top + box(node).height / 2;
              const lines = document.querySelectorAll("#sheet .staff > path");
              const [top, next] = [...lines].map(middle);
              const place = (head) => Math.round((2 * (middle(head) - top)) / (next - top));
              return [...document.querySelectorAll("#sheet .notehead")].map(place);
            }"""
        )

    def fill(self, name, text):
        self.page.fill(f"[name={name}]", text)
        self.press("Enter")

    def colour(self, time, midi):
        return self.page.evaluate(
            """([time, midi]) => {
              const { surface } = editor.scene;
              return [...surface.pen.getImageData(surface.x(time), surface.y(midi), 1, 1).data];
            }""",
            [time, midi],
        )[:3]


@pytest.fixture
def visit(browser, listener):
    """Open a tab. A script error, a dialog or a request to anywhere else fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 640}) as context:
        context.add_init_script(listener(2048))

        def open_tab(address, *, is_song=True):
            page = context.new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
            page.goto(address)
            annotator = Annotator(page)
            if is_song:
                annotator.settle()
            return annotator

        yield open_tab
    assert faults == []


@pytest.fixture
def ada(serve, visit):
    return visit(serve())


def test_boxes_are_drawn_moved_resized_and_deleted(ada):
    ada.until("document.getElementById('scene').ariaBusy === 'false'")
    doubtful, sure = ada.colour(3.7, 79), ada.colour(2.5, 64)
    assert doubtful[1] < 130 < 200 < sure[1]
    assert ada.colour(3.7, 67)[2] > 150 > ada.colour(3.7, 70)[2]
    ada.press("b")
    ada.drag((3.05, 70), (3.6, 64))
    assert ada.pitches(3.3, 4.2) == [67, 79]
    assert ada.page.inner_text("#saved") == "Saved"
    ada.drag((3.3, 68), (4.1, 68))
    assert ada.pitches(3.3, 4.2) == [79, 67]
    ada.drag((3.85, 68), (3.1, 68))
    assert ada.pitches(3.3, 4.2) == [67, 67]
    ada.press("Delete", "a")
    assert ada.pitches(3.3, 4.2) == [79, 79]
    ada.drag((3.1, 82), (4.4, 76))
    ada.press("r")
    ada.drag((0.1, 70), (1.5, 75))
    assert ada.pitches(0.3, 1, 4) == [0, 72, 67]
    ada.press("Control+z", "Control+z")
    assert ada.pitches(1, 4) == [60, 79]
    ada.press("Control+Shift+z")
    assert ada.pitches(1, 4) == [60, 67]


def test_a_passage_is_corrected_by_keys_alone_and_drawn_with_the_pencil(ada):
    ada.press("j", "c")
    ada.page.locator("#candidates").wait_for()
    while ada.page.inner_text("#candidates [aria-pressed=true]") != "Around G4":
        ada.press("c")
    ada.press("Enter")
    assert ada.pitches(2.5, 4, 5) == [64, 67, 65]
    assert ada.page.inner_text("#doubt-count") == "0"
    ada.press("Shift+ArrowDown")
    assert ada.pitches(4) == [55]
    ada.press("Delete", "p")
    ada.drag((6.2, 62), (6.5, 68), (6.9, 68))
    assert ada.pitches(4, 6.1, 6.35, 6.7) == [0, 0, 65, 68]
    ada.press("k")
    assert ada.page.input_value("#lead") == "bass"
    assert ada.pitches(1, 4, 6.7) == [48, 0, 68]


def test_notes_are_split_dragged_merged_and_deleted(ada):
    ada.press("n")
    ada.click((1.2, 60))
    ada.press("s")
    ada.drag((1.6, 60), (1.6, 62))
    assert ada.notes()[:3] == [(0.5, 1.2, 60), (1.2, 2.0, 62), (2.0, 3.0, 64)]
    ada.drag((5.98, 65), (6.5, 65))
    ada.page.keyboard.down("Shift")
    ada.drag((1.5, 75), (2.5, 75))
    ada.page.keyboard.up("Shift")
    ada.press("m", "ArrowUp")
    ada.press(".", "Delete")
    assert ada.notes() == [(0.5, 1.2, 60), (1.2, 3.0, 65), (4.5, 6.5, 65), (7.0, 8.0, 60)]
    ada.press(".", *["Control+ArrowLeft"] * 10)
    assert ada.notes()[2] == (4.4, 6.4, 65)


def test_drawn_moved_and_deleted_notes_are_heard(ada):
    ada.press("n", "3", "l")
    ada.drag((6.9, 69), (6.1, 71))
    assert (6.1, 6.9, 69) in ada.notes()
    ada.press("Space")
    ada.until("hears(440)")
    ada.click((2.5, 64))
    ada.until("hears(330) && !hears(440)")
    ada.press(*["ArrowUp"] * 3)
    ada.until("hears(392) && !hears(330)")
    ada.press("Delete")
    ada.until("editor.listener.isPlaying && !hears(392) && !hears(330)")
    ada.press("t")
    ada.until("hears(330)")


def test_a_doubt_is_marked_as_fine(ada):
    assert ada.page.inner_text("#doubt-count") == "1"
    ada.press("j")
    assert ada.page.evaluate("editor.selection") == pytest.approx([3, 4.5], abs=0.03)
    ada.page.click("[data-action=fine]")
    ada.settle()
    ada.page.reload()
    ada.settle()
    assert (ada.page.inner_text("#doubt-count"), ada.notes()[2]) == ("0", (3.0, 4.5, 79))


def test_a_note_stands_out_from_the_brightest_partial(ada):
    ada.press("g", "n")
    ada.drag((6.1, 83), (6.9, 83))
    ada.press("v", "Escape")
    ada.until("document.getElementById('scene').ariaBusy === 'false'")
    assert sum(ada.colour(6.5, 83.1)) < sum(ada.colour(5.5, 83.1)) - 150


def test_a_song_reopens_where_it_was_left(serve, visit, new_recording):
    songs = [new_recording("a"), new_recording("b")]
    state = """[editor.view.from, editor.view.to, editor.view.low, editor.listener.position,
      editor.tool, document.getElementById("picture").value, editor.score.isOn]"""
    ada = visit(serve(*songs), is_song=False)
    ada.page.locator("#library a").last.click()
    ada.settle()
    ada.click((6.5, 70))
    ada.press("+", "+", "Control+ArrowUp", "g", "p", "Shift+S")
    left = ada.page.evaluate(state)
    ada.page.keyboard.press("q")
    ada.page.locator("#library a").first.wait_for()

    ada = visit(serve(*songs), is_song=False)
    ada.until("document.activeElement.textContent.startsWith('b.wavYou stopped here')")
    ada.page.keyboard.press("Enter")
    ada.page.locator("#workspace").wait_for()
    ada.settle()
    assert ada.page.evaluate(state) == pytest.approx(left)
    assert left[0] > 3


def test_blind_work_is_drawn_from_nothing(serve, visit, new_recording):
    ada = visit(serve(new_recording(blind=True)))
    assert ada.page.is_visible("#blind")
    assert ada.page.is_hidden("#other")
    assert ada.notes() == []
    ada.press("b")
    ada.drag((2.1, 67), (2.9, 61))
    assert ada.notes() == [(2.1, 2.9, 64)]


def test_song_and_melody_are_heard_in_a_loop_and_at_half_speed_at_the_same_pitch(ada):
    ada.drag((2.2, 75), (2.6, 75))
    ada.press("l", "Space")
    ada.until("hears(1000) && hears(330)")
    ada.press("3")
    ada.until("!hears(1000) && hears(330)")
    ada.press("Shift+ArrowUp", "h")
    ada.until("hears(659) && !hears(330)")
    ada.press("1")
    ada.until("hears(1000) && !hears(659) && !hears(500)")
    started_s = ada.page.evaluate("ear.context.currentTime")
    ada.until(f"ear.context.currentTime > {started_s + 1}")
    assert 2.2 <= ada.page.evaluate("editor.listener.playback.position") <= 2.6
    ada.press("Space", "l", "Escape", "End", *["ArrowLeft"] * 5)
    started_s = ada.page.evaluate("ear.context.currentTime")
    ada.press("Space")
    ada.until("!editor.listener.isPlaying")
    assert ada.page.evaluate("ear.context.currentTime") - started_s > 0.7


def test_the_view_zooms_and_scrolls_and_fits_a_laptop(ada):
    ada.page.mouse.move(*ada.point(6, 70))
    ada.page.keyboard.down("Control")
    ada.page.mouse.wheel(0, -400)
    ada.page.keyboard.up("Control")
    ada.until("editor.view.span < 3 && editor.view.from < 6 && editor.view.to > 6")
    ada.page.click("#overview", position={"x": 5, "y": 20})
    assert ada.page.evaluate("editor.view.from") == 0
    ada.press("0", "g")
    ada.until("document.getElementById('scene').ariaBusy === 'false'")
    assert ada.colour(6.5, 83.2)[2] > 150 > ada.colour(6.5, 75)[2]
    assert ada.page.evaluate("document.body.scrollWidth") == 1280
    assert ada.page.locator("#stage").bounding_box()["height"] > 300
    ada.press("?")
    listed = ada.page.locator("#help kbd").all_inner_texts()
    assert len(set(listed)) == len(listed) > 50


def test_a_second_tab_cannot_overwrite_the_first(serve, visit):
    address = serve()
    first, second = visit(address), visit(address)
    second.page.route("**/state?revision=*", lambda route: route.fulfill(json={}))
    first.drag((1, 75), (1.5, 75))
    first.press("Delete")
    second.press("Control+a", "Shift+ArrowDown")
    assert "another tab" in second.page.inner_text("#failure")
    second.page.unroute("**/state?revision=*")
    second.until("editor.song.isEdited")
    assert second.pitches(1.2, 2.5) == [0, 64]


def test_a_failed_save_shows_and_can_be_tried_again(ada, tmp_path):
    (tmp_path / "out").write_text("in the folder's way")
    ada.press("Control+a", "Delete")
    assert "Not saved" in ada.page.inner_text("#failure")
    assert ada.page.inner_text("#saved") == "Last edit not saved"
    assert ada.pitches(1) == [60]
    (tmp_path / "out").unlink()
    ada.page.click("#retry")
    ada.settle()
    assert (ada.pitches(1), ada.page.is_hidden("#failure")) == ([0], True)


def test_the_song_list_shows_what_is_done_and_names_stay_text(
    serve, visit, new_recording, tmp_path
):
    reference = tmp_path / f"{MARKUP}.txt"
    np.savetxt(reference, np.c_[np.arange(800) / 100, np.full(800, 440)])
    songs = [new_recording(MARKUP, MARKUP, references=(reference,)), new_recording("b", MARKUP)]
    ada = visit(serve(*songs), is_song=False)
    ada.page.click("#library a")
    ada.settle()
    assert ada.page.inner_text("#title") == f"{MARKUP}.wav"
    assert ada.page.inner_text("#annotator") == MARKUP
    ada.page.select_option("#other", reference.name)
    ada.until("editor.other.contour !== null && !editor.isStale")
    red, green, blue = ada.colour(6.5, 69)
    assert min(red, blue) > green + 40
    ada.press("Shift+U", "d")
    assert ada.pitches(6.5) == [69]
    assert ada.page.locator("img").count() == 0
    ada.page.keyboard.press("q")
    ada.page.locator("#library a").first.wait_for()
    assert ada.page.locator("#library .status").all_inner_texts() == ["Done", "New"]
    assert ada.page.locator("img").count() == 0


def test_the_score_follows_the_edits_the_grid_and_the_playhead_into_the_export(ada, tmp_path):
    pytest.importorskip("verovio", reason="needs the svg extra")
    ada.fill("metre", "waltz")
    assert "metre is 'waltz'" in ada.page.inner_text("#notices")
    for name, text in (("tempo_bpm", "120"), ("metre", "3/4"), ("key", "")):
        ada.fill(name, text)
    ada.page.click("[name=key]")
    ada.page.keyboard.type("Bb major")  # B and the space are also keys of the editor
    ada.press("Enter")
    assert ada.page.evaluate("[editor.tool, editor.listener.isPlaying]") == ["select", False]
    ada.click((0.5, 70))
    ada.press("Shift+W")
    # In the treble clef: C4, E4, G5 tied over a bar line, F4 likewise, and C4 likewise.
    assert ada.engraved() == [10, 8, -1, -1, 7, 7, 10]
    assert ada.page.locator("#sheet .keyAccid").count() == 2

    head = ada.page.locator("#sheet .notehead").nth(1).bounding_box()
    ada.page.mouse.click(head["x"] + 3, head["y"])
    ada.press(*["ArrowUp"] * 5)
    assert ada.engraved()[:2] == [10, 5]
    assert ada.page.locator("#sheet .by-hand.current").count() == 1
    ada.press("Escape", "Space")
    ada.until("document.querySelector('#sheet .current')?.matches('.doubtful') ?? false")
    ada.press("Space", "e")
    assert ada.page.locator("#playhead").bounding_box()["x"] > head["x"] + 10

    for name in ("beats", "musicxml"):
        ada.page.check(f"[value={name}]")
    ada.page.click("#export-go")
    ada.until("document.getElementById('export-result').textContent.startsWith('Written')")
    score = ElementTree.parse(tmp_path / "out/song.edited-ada.musicxml")
    assert "".join(step.text for step in score.iter("step")) == "CAGGFFC"
    times_s, places = np.loadtxt(tmp_path / "out/song.edited-ada.beats.txt").T
    shown = ada.page.evaluate("editor.bars.beats.filter(({ bar }) => bar).map(({ time }) => time)")
    assert shown == pytest.approx(times_s[places == 1], abs=1e-3)
    assert shown[:3] == pytest.approx([0.5, 2, 3.5], abs=0.1)


def test_a_dropped_song_opens_and_is_listed_the_next_time(visit, new_recording, tmp_path):
    drop = """([name, bytes]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    song = list(new_recording(duration_s=0.5).audio.read_bytes())
    with running_editor("-o", tmp_path / "labels") as (_, address):
        ada = visit(address, is_song=False)
        ada.page.locator("#drop").wait_for()
        ada.page.evaluate(drop, [f"{MARKUP}.txt", song])
        ada.until("document.getElementById('drop-status').className === 'failed'")
        assert ada.page.inner_text("#drop-status").startswith(f"{MARKUP}.txt: not an audio")
        ada.page.evaluate(drop, [f"{MARKUP}.wav", song])
        ada.page.locator("#workspace").wait_for()
        title = ada.page.inner_text("#title")
        assert (title, ada.page.locator("img").count()) == ("_img src=x onerror=alert(1)_.wav", 0)
    with running_editor("-o", tmp_path / "labels") as (_, address):
        assert visit(address, is_song=False).page.inner_text("#library a .push") == title


def write_song(path):
    """A tune of half-second notes, under a far louder and higher line from 2 to 4 s."""

    def voice(midi):
        f0_hz = np.repeat(midi_to_hz(midi), 8000)
        phase = 2 * np.pi * np.cumsum(f0_hz * (1 + 0.008 * np.sin(np.arange(len(f0_hz)) / 450)))
        return sum(np.sin(n * phase / 16000) / n for n in range(1, 8)) * (f0_hz > 0)

    tune = np.array([57, 59, 60, 62, 60, 62, 60, 62, 64, 62, 59, 57.0])
    intruder = np.array([np.nan] * 4 + [75, 73, 75, 73] + [np.nan] * 4)
    soundfile.write(path, 0.1 * voice(tune) + 0.25 * voice(intruder), 16000)


@contextmanager
def running_editor(*arguments):
    command = [sys.executable, "-m", "topline.cli", "edit", "--no-browser", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server, server.stdout.readline().strip()
        finally:
            server.kill()


def test_correct_survive_a_kill_export_train_and_evaluate(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", list(sys.argv))
    write_song("song.wav")
    arguments, times = ("song.wav", "-o", "labels", "--annotator", "ada"), (2.25, 2.75, 3.25, 3.75)
    with running_editor(*arguments) as (_, address):
        ada = visit(address)
        assert ada.pitches(*times) == [75, 73, 75, 73]
        ada.press("b")
        ada.drag((1.97, 64), (4.0, 58))
        assert ada.pitches(*times) == [60, 62, 60, 62]
    ada.press("Control+z")
    assert "does not answer" in ada.page.inner_text("#failure")

    with running_editor(*arguments) as (server, address):
        ada = visit(address)
        assert ada.pitches(*times) == [60, 62, 60, 62]
        ada.press("e")
        ada.page.check("[value=midi]")
        ada.page.click("#export-go")
        ada.until("document.getElementById('export-result').textContent.startsWith('Written')")
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
    assert (tmp_path / "labels/song.edited-ada.mid").exists()

    corpus = ["data=annotated", "data.annotated.folder=labels", "data.annotated.split=train"]
    quick = ["jobs=1", "model.train.curve_points=2", "model.train.solver.method=smo"]
    assert not cli.main(["train", "model=svm", *corpus, *quick, "output=taught.topline"])
    systems = ["systems=[taught.topline,salience]", "baselines=[]", "jobs=1"]
    assert not cli.main(["evaluate", *systems, "dataset=labels", "output=scores", "report=false"])
    scores = json.loads((tmp_path / "scores/results.json").read_text())["scores"]
    assert scores["taught"]["raw_pitch_accuracy"] > 0.9
    assert scores["salience"]["raw_pitch_accuracy"] < 0.8
