"""Decisions from a Lab Streaming Layer stream. Only ``lsl`` needs the extra ``live``."""
