"""The state of one MIDI channel: its keys, program, controllers and tuning."""

from topline.midi.keys import Keyboard, Voice
from topline.midi.song import (
    CHORUS,
    EXPRESSION,
    MODULATION,
    PAN,
    REVERB,
    SUSTAIN,
    VOLUME,
    Bend,
    Control,
)
from topline.midi.sysex import DRUM_CHANNEL, Setting

_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _WHEEL = 0x80, 0x90, 0xB0, 0xC0, 0xE0
_BANK, _DATA, _DATA_FINE, _RESET_CONTROLLERS = 0, 6, 38, 121
_NRPN_FINE, _NRPN, _RPN_FINE, _RPN = 98, 99, 100, 101
_ALL_NOTES_OFF = {120, 123, 124, 125, 126, 127}
_BEND_RANGE, _FINE_TUNING, _COARSE_TUNING, _NO_PARAMETER = (0, 0), (0, 1), (0, 2), (127, 127)
_GM2_DRUM_BANK, _GM2_MELODY_BANK = 120, 121
# Outside Yamaha's XG, these hold pitched instruments.
_XG_DRUM_BANKS = (126, 127)
# Controllers and their default values. Portamento, mono mode and the like are left out: they would
# make the rendered pitch differ from the notes.
_KEPT_CONTROLS = {
    MODULATION: 0, VOLUME: 100, PAN: 64, EXPRESSION: 127, SUSTAIN: 0, REVERB: 40, CHORUS: 0
}  # fmt: skip
_TRANSPOSITIONS = ("key_shift", "master_key_shift", "master_coarse")


class Channel:
    """Turns a channel's messages, fed in order of time from all tracks, into notes and bends.

    Whole semitones of key shift or coarse tuning move the notes. All other tuning is a bend.
    """

    def __init__(self, number: int, *, file_is_xg: bool) -> None:
        self.keyboard = Keyboard()
        self.bends: list[Bend] = []
        self.controls: list[Control] = []
        self._number, self._file_is_xg = number, file_is_xg
        self._changed_controls: set[int] = set()
        self._reset(0.0, xg_mode=False)

    def _reset(self, time_s: float, *, xg_mode: bool) -> None:
        """Return to the power-on state."""
        self.keyboard.release_all(time_s)
        self.controls += [Control(time_s, n, _KEPT_CONTROLS[n]) for n in self._changed_controls]
        self._changed_controls.clear()
        self._xg_mode = xg_mode
        self._is_drum = self._is_drum_part = self._number == DRUM_CHANNEL
        self._bank: int | None = None
        self._program = 0
        self._track_programs: dict[int, int] = {}
        self._wheel = 0.0
        self._semitones: dict[str, float] = dict.fromkeys((*_TRANSPOSITIONS, "master_fine"), 0.0)
        self._selected = _NO_PARAMETER
        self._parameters = {_BEND_RANGE: [2, 0], _FINE_TUNING: [64, 0], _COARSE_TUNING: [64, 0]}

    def receive(self, time_s: float, track: int, status: int, data: bytes) -> None:
        """Apply one channel message. `track` counts from 0, and `data` follows the status byte."""
        kind = status & 0xF0
        if kind == _NOTE_ON and data[1]:
            voice = Voice(track, self._track_programs.get(track, self._program), self._is_drum)
            self.keyboard.strike(time_s, data[0], data[1], voice, shift=self._shift())
        elif kind in (_NOTE_ON, _NOTE_OFF):
            self.keyboard.release(time_s, data[0], track)
        elif kind == _CONTROL:
            self._control(time_s, data[0], data[1])
        elif kind == _PROGRAM:
            self._program = self._track_programs[track] = data[0]
            self._is_drum = self._bank_is_drums()
        elif kind == _WHEEL:
            self._wheel = ((data[1] << 7 | data[0]) - 8192) / 8192
            self._retune(time_s)

    def apply(self, time_s: float, setting: Setting) -> None:
        """Apply a setting from a system-exclusive message."""
        if setting.name == "reset":
            self._reset(time_s, xg_mode=bool(setting.value))
        elif setting.name == "drums":
            self._is_drum = self._is_drum_part = bool(setting.value)
            self._bank = None
        elif setting.name == "bend_range":
            self._parameters[_BEND_RANGE] = [int(setting.value), 0]
        else:
            self._semitones[setting.name] = setting.value
        self._retune(time_s)

    def _bank_is_drums(self) -> bool:
        """Whether a program change selects a drum kit, given the last bank select."""
        if self._bank == _GM2_DRUM_BANK or (self._file_is_xg and self._bank in _XG_DRUM_BANKS):
            return True
        if self._bank == _GM2_MELODY_BANK or (self._xg_mode and self._bank is not None):
            return False
        return self._is_drum_part  # GM and GS files send bank 0 to their drums too

    def _shift(self) -> int:
        if self._is_drum:
            return 0
        coarse = self._parameters[_COARSE_TUNING][0] - 64
        return coarse + int(sum(self._semitones[name] for name in _TRANSPOSITIONS))

    def _control(self, time_s: float, number: int, value: int) -> None:
        if number in _KEPT_CONTROLS:
            self.controls.append(Control(time_s, number, value))
            self._changed_controls.add(number)
        elif number == _BANK:
            self._bank = value
        elif number == _RPN:
            self._selected = (value, self._selected[1])
        elif number == _RPN_FINE:
            self._selected = (self._selected[0], value)
        elif number in (_NRPN, _NRPN_FINE):
            self._selected = _NO_PARAMETER
        elif number in (_DATA, _DATA_FINE) and self._selected in self._parameters:
            coarse, _ = self._parameters[self._selected]
            self._parameters[self._selected] = [value, 0] if number == _DATA else [coarse, value]
            self._retune(time_s)
        elif number == _RESET_CONTROLLERS:
            for reset in (MODULATION, EXPRESSION, SUSTAIN):
                self.controls.append(Control(time_s, reset, _KEPT_CONTROLS[reset]))
            self._wheel, self._selected = 0.0, _NO_PARAMETER
            self._retune(time_s)
        elif number in _ALL_NOTES_OFF:
            self.keyboard.release_all(time_s)

    def _retune(self, time_s: float) -> None:
        range_semitones, range_cents = self._parameters[_BEND_RANGE]
        fine_high, fine_low = self._parameters[_FINE_TUNING]
        semitones = (
            self._wheel * (range_semitones + range_cents / 100)
            + ((fine_high << 7 | fine_low) - 8192) / 8192
            + self._semitones["master_fine"]
        )
        if self.bends and self.bends[-1].time_s == time_s:
            self.bends.pop()
        if semitones != (self.bends[-1].semitones if self.bends else 0.0):
            self.bends.append(Bend(time_s, semitones))
