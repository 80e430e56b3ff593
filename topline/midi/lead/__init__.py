"""Melody track identification: find the lead of a MIDI song."""

from topline.midi.lead.choice import Candidate, NoClearLeadError, choose_lead, rank_lines
from topline.midi.lead.lines import Line

__all__ = ["Candidate", "Line", "NoClearLeadError", "choose_lead", "rank_lines"]
