"""The names of the evaluation protocols, and which of them hold people out."""

HELD_OUT = ("subjects", "loso")
"""The protocols whose score is on people the model never saw."""
LEAKY = ("shuffled", "shuffled-kfold")
"""The protocols that put neighbouring windows of one recording in both training and test."""
WITHIN_SUBJECT = "within-subject"
SESSIONS = "sessions"
"""Each person gets a model of their own, which is tested on a session that it was not trained on."""
PROTOCOLS = (*HELD_OUT, SESSIONS, WITHIN_SUBJECT, *LEAKY)


def caveat(protocol: str) -> str:
    """The suffix that marks a score as leaky or as measured on seen people. Empty for a held-out protocol."""
    return "" if protocol in HELD_OUT else " (leaky)" if protocol in LEAKY else " (seen people)"


def protocol_label(protocol: str) -> str:
    return protocol + caveat(protocol)
