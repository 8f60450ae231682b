"""The gates: the checks that a version must pass before an alias moves, and a person's leave to overrule one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from eegops.errors import UserError, suggest

HELD_OUT = "held-out subjects"
CONSENT = "consent"
NOT_ROLLED_BACK = "not rolled back"
COMPARABLE = "comparable scores"
PARITY = "parity"
ABOVE_CHANCE = "above chance"
TARGET = "target"
BUDGETS = "budgets"
STRESS = "stress"
CURRENT_DATA = "current data"
SAME_INPUT = "same input and classes"
LABELS = "labels of new people"
NO_WORSE = "no worse than the holder"

_SHORT_NAMES = {
    ABOVE_CHANCE: "above-chance",
    TARGET: "target",
    BUDGETS: "budgets",
    STRESS: "stress",
    CURRENT_DATA: "current-data",
    SAME_INPUT: "same-input",
    LABELS: "labels",
    NO_WORSE: "no-worse",
}
"""The gates that a person may overrule, as ``--accept`` takes them."""
_NEVER_OVERRULED = {
    HELD_OUT: "A score on people who were trained on says nothing of new ones.",
    PARITY: "The exported model would not be the one that was scored.",
    CONSENT: "Train again without the person who withdrew.",
    NOT_ROLLED_BACK: "To bring a version back, promote it with --version N.",
    COMPARABLE: "Choose a version with --version N.",
}
_ALSO_CALLED = {"leak": HELD_OUT, "leakage": HELD_OUT, "held-out": HELD_OUT}


class Refusal(UserError):
    """A gate's refusal to promote. ``people`` are kept apart from the finding, which may go into a bundle."""

    def __init__(self, gate: str, finding: str, people: Sequence[str] = ()) -> None:
        named = f" They are: {', '.join(people)}." if people else ""
        super().__init__(f"the gate '{gate}' refuses: {finding}{named}")
        self.gate, self.finding, self.people = gate, finding, tuple(people)


@dataclass
class Findings:
    """What each gate found for one version. A gate in ``accepted`` is noted as overruled where it would refuse."""

    accepted: frozenset[str] = frozenset()
    texts: dict[str, str] = field(default_factory=dict)
    overruled: list[str] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)

    def check(self, gate: str, test: Callable[[], str]) -> None:
        """Apply a gate, whose ``test`` returns its finding or raises ``Refusal``."""
        try:
            self.texts[gate] = test()
        except Refusal as refusal:
            if refusal.gate in self.accepted:
                self.texts[gate] = refusal.finding
                self.overruled += [] if gate in self.overruled else [gate]
            else:
                self.refusals.append(refusal)

    def require(self, gate: str, test: Callable[[], str]) -> None:
        """The same, but a refusal is raised."""
        self.check(gate, test)
        if self.refusals:
            raise self.refusals[0]


def overrulable_gate(name: str) -> str:
    """The gate that ``--accept NAME`` means: its short name, or its full one."""
    wanted = _plain(name)
    for gate, short in _SHORT_NAMES.items():
        if wanted in (short, _plain(gate)):
            return gate
    for gate, why in _NEVER_OVERRULED.items():
        if wanted == _plain(gate) or _ALSO_CALLED.get(wanted) == gate:
            raise UserError(f"the gate '{gate}' cannot be overruled. {why}")
    raise UserError(f"unknown gate '{name}'. {suggest(wanted, list(_SHORT_NAMES.values()))}")


def how_to_overrule(gates: Sequence[str]) -> str:
    """A sentence with the options that overrule these gates, or nothing if one of them cannot be."""
    if not gates or not set(gates) <= set(_SHORT_NAMES):
        return ""
    options = " ".join(f"--accept {_SHORT_NAMES[gate]}" for gate in gates)
    return f"A person can overrule this with `eegops promote` and {options} --reason TEXT."


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "-", name.strip().lower())
