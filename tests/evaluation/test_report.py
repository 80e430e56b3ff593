import json
import re
from contextlib import contextmanager
from dataclasses import replace

import pytest

from topline.lab.evaluation import evaluate
from topline.lab.report import budget, write_report

MARKUP_NAME = "<img src=x onerror=alert(1)><!--<script>{{7*7}}"
MARKUP_LABEL = "</script><b>low"
# The mean height, from 0 at the top to 1, at which the plot shows exactly this colour.
HEIGHT_OF_COLOUR = """([red, green, blue]) => {
  const { width } = plot;
  const { data } = plot.getContext("2d").getImageData(0, 0, width, 368);
  const rows = [];
  for (let at = 0; at < data.length; at += 4) {
    const same = data[at] === red && data[at + 1] === green && data[at + 2] === blue;
    if (same) rows.push(at / 4 / width);
  }
  return rows.length > 100 ? (rows.reduce((sum, row) => sum + row) / rows.length - 8) / 360 : null;
}"""


@pytest.fixture(scope="module")
def evaluation(tmp_path_factory, write_clip):
    folder = tmp_path_factory.mktemp("clips")
    write_clip(folder, "high", 1000, duration_s=8, references=("REF1", "REF2"))
    write_clip(folder, MARKUP_NAME, 440, duration_s=8)
    write_clip(folder, "broken", 440)
    (folder / "broken.wav").write_bytes(b"not audio")
    return evaluate(
        ["constant", {"system": "constant", "name": MARKUP_LABEL, "frequency_hz": 262}], folder
    )


@pytest.fixture
def page(browser, listener, evaluation, tmp_path):
    with open_report(browser, evaluation, tmp_path, listener(8192)) as page:
        yield page


@contextmanager
def open_report(browser, evaluation, folder, script=""):
    """The open report. A script error, a dialog or a request for anything else fails the test."""
    path = folder / "report.html"
    write_report(evaluation, path, title=MARKUP_NAME)
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or faults.append(r.url))
    page.add_init_script(script)
    page.goto(path.as_uri())
    yield page
    page.close()
    assert faults == []


def wait_until(page, expression):
    """Playwright's own waiting uses eval, which the page's content policy forbids."""
    for _ in range(600):
        if page.evaluate(expression):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never came true: {expression}")


def test_every_section_is_filled_and_names_stay_text(page):
    def texts(selector):
        return page.locator(selector).all_text_contents()

    assert texts("h1") == texts("#clip-name") == [MARKUP_NAME]
    assert texts("#leaderboard tbody th") == texts("#speed .label") == ["constant", MARKUP_LABEL]
    assert texts("#leaderboard .interval b")[:2] == ["37.2", "50.0"]
    assert page.locator("#errors .bars").count() == 2
    assert "broken.wav" in texts("#failures")[0]
    assert "almost perfect" in texts("#agreement")[0]
    assert page.locator("img").count() == 0


def test_degraded_songs_get_their_measures_and_a_chart(browser, songs):
    evaluation = evaluate(["constant", "salience"], songs, degradations=["level", "noise"])
    with open_report(browser, evaluation, songs) as page:
        headings = page.locator("#leaderboard thead th").all_text_contents()
        assert headings[2:5] == ["Voice accuracy", "Sung recall", "Instrumental false alarm"]
        assert page.locator("#degradations .drop").count() == 4
        assert "constant, noise: from 50.0 to 50.0" in page.text_content("#degradations svg")
        for name in ("rap", "karaoke"):
            page.locator("#heat-map tbody th button", has_text=name).click()
            wait_until(page, "Boolean(viewer.plot.backdrop)")
            assert page.inner_text("#clip-name") == name


def test_the_heat_map_sorts_filters_and_opens_a_clip(page):
    def first_row():
        return page.locator("#heat-map tbody tr").first.locator("button")

    assert first_row().first.inner_text() == MARKUP_NAME
    page.select_option("#measure", label="Raw pitch accuracy")
    page.locator("#heat-map thead button", has_text="Mean").click()
    assert first_row().all_inner_texts() == ["high", "high", "100.0", "0.0", "50.0"]
    page.fill("#filter", "HIGH")
    assert page.locator("#heat-map tbody tr").count() == 1

    first_row().nth(2).click()
    assert page.inner_text("#clip-name") == "high"
    # 1 kHz is MIDI 83.2, on an axis from 70 to 98.
    wait_until(page, f"Math.abs(({HEIGHT_OF_COLOUR})([240, 85, 43]) - (98 - 83.2) / 28) < 0.01")
    page.locator("#tracks input").nth(2).uncheck()
    assert page.evaluate(HEIGHT_OF_COLOUR, [240, 85, 43]) is None


def test_the_song_and_each_melody_can_be_heard(page):
    page.click("#play")
    wait_until(page, "hears(440) && !hears(1000)")
    page.locator("#tracks > div", has_text="constant").locator("button").click()
    wait_until(page, "hears(440) && hears(1000)")
    page.uncheck("#with-song")
    page.locator("#tracks > div", has_text=MARKUP_LABEL).locator("button").click()
    wait_until(page, "hears(262) && !hears(440) && !hears(1000)")


def test_the_codec_does_not_shift_the_song_against_the_melodies(page):
    page.click("#play")
    wait_until(page, "Boolean(viewer.player.decoded)")
    tone_end_s = page.evaluate(
        """({ song } = viewer.player.decoded,
        song.getChannelData(0).findLastIndex((sample) => sample > 0.3) / song.sampleRate)"""
    )
    assert tone_end_s == pytest.approx(6, abs=0.01)


def test_dragging_zooms_and_playback_stops_at_the_edge(page):
    wait_until(page, "Boolean(viewer.plot.backdrop)")
    page.locator("#plot").drag_to(
        page.locator("#plot"),
        source_position={"x": 300, "y": 99},
        target_position={"x": 340, "y": 99},
    )
    assert page.is_enabled("#zoom-out")
    page.click("#play")
    wait_until(page, "Boolean(window.ear) && play.textContent === 'Play the song'")
    assert page.evaluate("ear.context.currentTime") < 6


def copies(evaluation, count):
    """So many clips, the first the worst."""
    original = evaluation.clips[0]
    scored = original.systems["constant"]
    return [
        replace(
            original,
            clip=replace(original.clip, name=f"clip{index}"),
            systems={
                "constant": replace(
                    scored, scores={**scored.scores, "overall_accuracy": index / count}
                )
            },
        )
        for index in range(count)
    ]


@pytest.mark.parametrize("count", [1000, 20_000])
def test_the_worst_and_a_sample_get_audio_and_the_rest_share_a_budget(evaluation, count):
    excerpts = budget.plan_excerpts(copies(evaluation, count)[::-1])
    audible = [int(each.result.clip.name[4:]) for each in excerpts if each.has_audio]
    assert len(excerpts) == 1000
    assert (len(audible), audible[:10], audible[-1]) == (20, list(range(10)), count - 1)
    silent = [each for each in excerpts if not each.has_audio]
    pixels = sum(each.picture_size[0] * each.picture_size[1] for each in silent)
    points = sum(2 * (each.stop - each.start) // each.stride for each in silent)
    assert pixels < 1.05 * budget.PICTURE_PIXELS
    assert points <= budget.CONTOUR_POINTS


def test_a_long_clip_is_cut_to_where_the_systems_go_wrong(tmp_path, write_clip, monkeypatch):
    monkeypatch.setattr(budget, "AUDIO_S", 2)
    write_clip(tmp_path, "song", 1000, duration_s=10)
    rows = (f"{frame / 100} {500 if 500 <= frame < 700 else 1000}\n" for frame in range(1000))
    (tmp_path / "songREF.txt").write_text("".join(rows))
    write_report(evaluate(["constant"], tmp_path), tmp_path / "report.html", title="")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    (clip,) = json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])["clips"]
    assert (clip["start"], clip["length"]) == (5, 2)
    assert len(clip["audio"]) < 14_000  # 32 kbit/s, in base64
