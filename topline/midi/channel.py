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

DRUM_CHANNEL = 9

_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _WHEEL = 0x80, 0x90, 0xB0, 0xC0, 0xE0
_BANK, _DATA, _DATA_FINE, _RESET_CONTROLLERS = 0, 6, 38, 121
_NRPN_FINE, _NRPN, _RPN_FINE, _RPN = 98, 99, 100, 101
_ALL_NOTES_OFF = {120, 123, 124, 125, 126, 127}
_BEND_RANGE, _FINE_TUNING, _COARSE_TUNING, _NO_PARAMETER = (0, 0), (0, 1), (0, 2), (127, 127)
_GM2_DRUM_BANKS = {120}
# Outside Yamaha's XG, banks 126 and 127 hold pitched instruments.
_XG_DRUM_BANKS = {120, 126, 127}
# Portamento, mono mode and the like are left out: they would make the sound differ from the notes.
_KEPT_CONTROLS = {MODULATION, VOLUME, PAN, EXPRESSION, SUSTAIN, REVERB, CHORUS}


class Channel:
    """Turns a channel's messages, fed in order of time from all tracks, into notes and bends."""

    def __init__(self, *, is_drum: bool, is_xg: bool) -> None:
        self.is_drum = is_drum
        self._drum_banks = _XG_DRUM_BANKS if is_xg else _GM2_DRUM_BANKS
        self.keyboard = Keyboard()
        self.bends: list[Bend] = []
        self.controls: list[Control] = []
        self._program = 0
        self._track_programs: dict[int, int] = {}
        self._drum_bank = False
        self._wheel = 0.0
        self._master_semitones = 0.0
        self._selected = _NO_PARAMETER
        self._parameters = {_BEND_RANGE: [2, 0], _FINE_TUNING: [64, 0], _COARSE_TUNING: [64, 0]}

    def receive(self, time_s: float, track: int, status: int, data: bytes) -> None:
        """Take one channel message."""
        kind = status & 0xF0
        if kind == _NOTE_ON and data[1]:
            program = self._track_programs.get(track, self._program)
            voice = Voice(track, program, self.is_drum or self._drum_bank)
            self.keyboard.strike(time_s, data[0], data[1], voice)
        elif kind in (_NOTE_ON, _NOTE_OFF):
            self.keyboard.release(time_s, data[0], track)
        elif kind == _CONTROL:
            self._control(time_s, data[0], data[1])
        elif kind == _PROGRAM:
            self._program = self._track_programs[track] = data[0]
        elif kind == _WHEEL:
            self._wheel = ((data[1] << 7 | data[0]) - 8192) / 8192
            self._retune(time_s)

    def set_master_tuning(self, time_s: float, semitones: float) -> None:
        """Detune the channel along with the whole instrument."""
        self._master_semitones = semitones
        self._retune(time_s)

    def _control(self, time_s: float, number: int, value: int) -> None:
        if number in _KEPT_CONTROLS:
            self.controls.append(Control(time_s, number, value))
        elif number == _BANK:
            self._drum_bank = value in self._drum_banks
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
            for reset, rest_value in ((MODULATION, 0), (EXPRESSION, 127), (SUSTAIN, 0)):
                self.controls.append(Control(time_s, reset, rest_value))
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
            + (self._parameters[_COARSE_TUNING][0] - 64)
            + self._master_semitones
        )
        if self.bends and self.bends[-1].time_s == time_s:
            self.bends.pop()
        if semitones != (self.bends[-1].semitones if self.bends else 0.0):
            self.bends.append(Bend(time_s, semitones))
