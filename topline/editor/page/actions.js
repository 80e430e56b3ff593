// Every action, once. The keys, the buttons of `index.html` and the list under ? all come from here.
//
// An action has a `title`, `keys`, and `run`. `needs` says what it lacks, if it cannot run now, and
// `isOn` whether its button is pressed. All three are functions of the editor.

import * as commands from "./commands.js";
import { byId } from "./shared/basics.js";

const aSelection = (e) => !e.selection && "Select a passage first.";
const aBoxOrSelection = (e) => !e.box && aSelection(e);
const severalSongs = (e) => !e.place.hasList && "There is only one song.";
const notBlind = (e) => e.song.choices.blind && "This work is blind, so Topline suggests nothing.";

const tool = (name, key, title) => ({
  title,
  keys: [key],
  isOn: (e) => e.tool === name,
  run: (e) => (e.tool = name),
});
const hear = (balance, key, title, isOn) => ({
  title,
  keys: [key],
  isOn: (e) => isOn(e.listener.balance),
  run: (e) => e.listener.setBalance(balance),
});
const toggle = (name, key, title) => ({
  title,
  keys: [key],
  isOn: (e) => e.listener[name],
  run(e) {
    e.listener[name] = !e.listener[name];
    e.listener.seek();
  },
});
const boxOver = (kind, key, title) => ({
  title,
  keys: [key],
  needs: aSelection,
  run: (e) => commands.boxSelection(e, kind),
});
const upOrDown = (semitones, key, title) => ({
  title,
  keys: [key],
  repeats: true,
  needs: aBoxOrSelection,
  run: (e) =>
    e.candidates.chosen ? e.candidates.step(-Math.sign(semitones)) : commands.transpose(e, semitones),
});
// One action for two keys: `run` gets -1 for the first and 1 for the second.
const pair = (keys, title, run) => ({
  title,
  keys,
  repeats: true,
  run: (e, key) => run(e, 2 * keys.indexOf(key) - 1),
});

export const ACTION_GROUPS = {
  Listen: {
    play: {
      title: "Play the selection, or from the cursor; pause",
      keys: ["Space"],
      run: ({ listener }) => (listener.isPlaying ? listener.pause() : listener.play()),
    },
    loop: toggle("loop", "L", "Loop"),
    slow: toggle("slow", "H", "Half speed, at the same pitch"),
    hearSong: hear(0, "1", "The song alone", (balance) => balance === 0),
    hearBoth: hear(0.5, "2", "Song and melody", (balance) => balance > 0 && balance < 1),
    hearMelody: hear(1, "3", "The melody alone", (balance) => balance === 1),
    balance: pair(["[", "]"], "More song; more melody", (e, by) =>
      e.listener.setBalance(e.listener.balance + by / 10),
    ),
    tone: {
      title: "Choose what the tone plays",
      keys: ["T"],
      run: () => commands.cycle("tone"),
    },
  },
  "Move and select": {
    nextDoubt: {
      title: "Next doubtful note or rest",
      keys: ["J"],
      needs: notBlind,
      repeats: true,
      run: (e) => commands.goToDoubt(e, 1),
    },
    previousDoubt: {
      title: "Previous doubt",
      keys: ["Shift+J"],
      needs: notBlind,
      repeats: true,
      run: (e) => commands.goToDoubt(e, -1),
    },
    fine: {
      title: "Mark the selection as fine, and go on",
      keys: ["Shift+F"],
      needs: (e) => notBlind(e) || aSelection(e),
      run: commands.markFine,
    },
    step: pair(["←", "→"], "Move the cursor", (e, by) => commands.stepCursor(e, by, { extend: false })),
    extend: pair(["Shift+←", "Shift+→"], "Extend the selection", (e, by) =>
      commands.stepCursor(e, by, { extend: true }),
    ),
    ends: pair(["Home", "End"], "To the start; to the end", (e, by) =>
      commands.moveCursor(e, by * e.song.duration),
    ),
    mark: pair(["I", "O"], "Start, or end, the selection here", (e, by) =>
      commands.markEdge(e, by < 0 ? "start" : "end"),
    ),
    selectAll: {
      title: "Select the whole song",
      keys: ["Ctrl+A"],
      run: (e) => e.select([0, e.song.duration]),
    },
    cancel: { title: "Cancel, or select nothing", keys: ["Esc"], run: commands.cancel },
    selectTool: tool("select", "V", "Selection tool"),
  },
  Boxes: {
    melodyTool: tool("melody", "B", "Melody box: it sounds throughout, in here"),
    rangeTool: { ...tool("range", "R", "Range box: where it sounds, it is in here"), needs: notBlind },
    absentTool: tool("absent", "A", "Absent box: it is not in here"),
    melodyOver: boxOver("melody", "Shift+B", "Melody box over the selection"),
    rangeOver: boxOver("range", "Shift+R", "Range box over the selection"),
    absentOver: boxOver("absent", "Shift+A", "Absent box over the selection"),
    nextBox: {
      title: "Choose the next box",
      keys: ["X"],
      needs: (e) => !e.song.boxes.length && "There are no boxes.",
      run: commands.goToNextBox,
    },
  },
  Contour: {
    pencilTool: tool("pencil", "P", "Pencil"),
    candidates: {
      title: "Other lines in the selection; the next one",
      keys: ["C"],
      needs: (e) => notBlind(e) || aSelection(e),
      isOn: (e) => Boolean(e.candidates.chosen),
      run: (e) => (e.candidates.chosen ? e.candidates.step(1) : e.candidates.find(e.selection)),
    },
    accept: {
      title: "Use the chosen line",
      keys: ["Enter"],
      needs: (e) => !e.candidates.chosen && "Select a passage and press C first.",
      run: commands.acceptCandidate,
    },
    octaveUp: upOrDown(12, "Shift+↑", "Selection or box an octave up"),
    octaveDown: upOrDown(-12, "Shift+↓", "Selection or box an octave down"),
    remove: {
      title: "Delete the box, notes or contour",
      keys: ["Delete", "Backspace"],
      needs: aBoxOrSelection,
      run: commands.remove,
    },
    lead: {
      title: "Follow the next lead",
      keys: ["K"],
      needs: (e) => e.song.facts.leads.length < 2 && "This model has only one lead.",
      run: () => commands.cycle("lead"),
    },
  },
  Notes: {
    noteTool: tool("notes", "N", "Notes tool"),
    note: pair([",", "."], "Previous note; next note", commands.goToNote),
    split: {
      title: "Split the note at the cursor",
      keys: ["S"],
      run: (e) => e.edit({ action: "SplitNote", at_s: e.listener.position }),
    },
    merge: { title: "Merge the selected notes", keys: ["M"], needs: aSelection, run: commands.mergeNotes },
    addNote: {
      title: "Make the selection one note",
      keys: ["Shift+N"],
      needs: aSelection,
      run: commands.addNote,
    },
    up: upOrDown(1, "↑", "Notes or box a semitone up"),
    down: upOrDown(-1, "↓", "Notes or box a semitone down"),
    nudge: pair(["Ctrl+←", "Ctrl+→"], "Note or box by 10 ms", (e, by) =>
      commands.nudge(e, by, { endOnly: false }),
    ),
    stretch: pair(["(", ")"], "Shorten or lengthen it", (e, by) => commands.nudge(e, by, { endOnly: true })),
  },
  View: {
    zoom: {
      title: "Zoom in; zoom out",
      keys: ["+", "-"],
      repeats: true,
      run: (e, key) => e.view.zoom(key === "+" ? 1 / 1.5 : 1.5, e.listener.position),
    },
    zoomSelection: {
      title: "Zoom to the selection",
      keys: ["Z"],
      needs: aSelection,
      run: ({ view, selection: [start, end] }) =>
        view.showTimes(start - 0.25 * (end - start), 1.5 * (end - start)),
    },
    zoomAll: { title: "The whole song", keys: ["0"], run: (e) => e.view.showTimes(0, e.song.duration) },
    page: pair(["PageUp", "PageDown"], "Scroll", (e, by) => e.view.scroll(0.8 * by * e.view.span)),
    pitches: pair(["Ctrl+↓", "Ctrl+↑"], "Scroll the pitches", (e, by) => e.view.scrollPitches(3 * by)),
    zoomPitches: pair(["Y", "Shift+Y"], "Zoom the pitches in; out", (e, by) => e.view.zoomPitches(1.3 ** by)),
    fit: { title: "Fit the pitches to the melody", keys: ["F"], run: (e) => e.view.fitPitches() },
    picture: { title: "Salience or spectrogram", keys: ["G"], run: () => commands.cycle("picture") },
    bars: {
      title: "Bar lines",
      keys: ["W"],
      isOn: (e) => e.bars.isOn,
      run: (e) => (e.bars.isOn ? e.bars.clear() : e.bars.show()),
    },
    score: {
      title: "The engraved score",
      keys: ["Shift+S"],
      isOn: (e) => e.score.isOn,
      run: commands.toggleScore,
    },
    downbeat: {
      title: "Put the first downbeat at the cursor",
      keys: ["Shift+W"],
      needs: ({ bars }) =>
        bars.grid.tempo_bpm === null && "No steady beat was found. Give a tempo beside the score first.",
      run: (e) => e.score.setGrid({ downbeat_s: Number(e.listener.position.toFixed(2)) }),
    },
    compare: {
      title: "Compare with a reference or a system",
      keys: ["U"],
      needs: notBlind,
      run: () => (byId("other").focus(), byId("other").showPicker?.()),
    },
  },
  Work: {
    undo: {
      title: "Undo",
      keys: ["Ctrl+Z"],
      repeats: true,
      needs: ({ song }) => !song.undo && !song.pending && "There is nothing to undo.",
      run: (e) => commands.travel(e, "undo"),
    },
    redo: {
      title: "Redo",
      keys: ["Ctrl+Shift+Z", "Ctrl+Y"],
      repeats: true,
      needs: ({ song }) => !song.redo && !song.pending && "There is nothing to redo.",
      run: (e) => commands.travel(e, "redo"),
    },
    startFromOther: {
      title: "Start afresh from the compared melody",
      keys: ["Shift+U"],
      needs: (e) => !e.other.contour && "Choose a melody under Compare first.",
      run: commands.startFromOther,
    },
    export: { title: "Export", keys: ["E"], run: (e) => e.controls.exportDialog.open() },
    done: {
      title: "Mark as done, and write the references",
      keys: ["D"],
      isOn: (e) => e.song.choices.done,
      run: commands.toggleDone,
    },
    songs: {
      title: "The song list",
      keys: ["Q"],
      needs: severalSongs,
      run: (e) => commands.goToSong(e, null),
    },
    previousSong: {
      title: "Previous song",
      keys: ["<"],
      needs: (e) => e.place.index === 0 && "This is the first song.",
      run: (e) => commands.goToSong(e, e.place.index - 1),
    },
    nextSong: {
      title: "Next song",
      keys: [">"],
      needs: ({ place }) => place.index + 1 === place.count && "This is the last song.",
      run: (e) => commands.goToSong(e, e.place.index + 1),
    },
    help: { title: "This list", keys: ["?"], run: () => byId("help").showModal() },
  },
};

export const ACTIONS = Object.assign({}, ...Object.values(ACTION_GROUPS));
