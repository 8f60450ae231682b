"""What monitoring says about one recording."""

from typing import Literal

from pydantic import BaseModel, computed_field

FORMAT_VERSION = 1


class Verdict(BaseModel):
    format_version: int = FORMAT_VERSION
    recording: str
    verdict: Literal["ok", "alarm", "unreadable"]
    causes: list[str] = []
    notes: list[str] = []
    """What is worth knowing and raises no alarm."""
    electrodes: dict[str, str] = {}
    """The state of each electrode with a fault."""
    distance: float | None = None
    """From the training recordings, where 1 is the limit."""
    n_windows: int = 0
    flagged_share: float | None = None
    class_shares: dict[str, float] = {}
    """Of the windows that got a label."""
    checked_at: str
    frequencies_hz: list[float] = []
    spectrum_db: list[float] = []

    @computed_field  # type: ignore[prop-decorator]
    @property
    def alarm(self) -> bool:
        return self.verdict != "ok"

    def brief(self) -> dict[str, object]:
        """As JSON, without the spectrum."""
        return self.model_dump(mode="json", exclude={"frequencies_hz", "spectrum_db"})

    def line(self) -> str:
        """As a line for the terminal."""
        said = "; ".join(self.causes + [f"({note})" for note in self.notes])
        return f"{self.verdict:<6} {self.recording}" + (f": {said}" if said else "")
