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
    if protocol in HELD_OUT:
        return ""
    return " (leaky)" if protocol in LEAKY else " (seen people)"


def warning(protocol: str) -> str:
    """The same as a sentence, to go under the scores."""
    if protocol in HELD_OUT:
        return ""
    if protocol == SESSIONS:
        return "Each person was tested on a new session of their own, so these scores will not hold on a new person."
    return "The same people are in training and test, so these scores will not hold on a new person."


def protocol_label(protocol: str) -> str:
    return protocol + caveat(protocol)
