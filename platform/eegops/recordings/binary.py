"""Names that have moved to :mod:`eegops.recordings.reading`."""

from eegops.recordings.reading import BIDS_SUFFIXES as SUFFIXES
from eegops.recordings.reading import companions, trigger_events

__all__ = ["SUFFIXES", "companions", "trigger_events"]
