"""The protocols' names, and which of them can be trusted."""

HELD_OUT = ("subjects", "loso")
"""The protocols whose score is on people the model never saw."""
LEAKY = ("shuffled", "shuffled-kfold")
"""Those that put neighbouring windows of one recording on both sides."""
WITHIN_SUBJECT = "within-subject"
PROTOCOLS = (*HELD_OUT, WITHIN_SUBJECT, *LEAKY)


def caveat(protocol: str) -> str:
    """What follows a name wherever a score under this protocol is shown."""
    return "" if protocol in HELD_OUT else " (leaky)" if protocol in LEAKY else " (seen people)"


def protocol_label(protocol: str) -> str:
    return protocol + caveat(protocol)
