"""The protocols' names, and which of them can be trusted."""

HELD_OUT = ("subjects", "loso")
"""The protocols whose score is on people the model never saw. Any other is leaky."""
PROTOCOLS = (*HELD_OUT, "shuffled")


def protocol_label(protocol: str) -> str:
    return protocol if protocol in HELD_OUT else f"{protocol} (leaky)"
