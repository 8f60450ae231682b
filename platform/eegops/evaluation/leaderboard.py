"""The former place of ``reports.leaderboard``, until its callers have moved."""

from eegops.reports.leaderboard import leaderboards

__all__ = ["leaderboards"]
