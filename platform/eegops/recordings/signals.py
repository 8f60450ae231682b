"""Telling by its name whether a signal is EEG, something else, or unknown."""

import re
from collections.abc import Collection, Mapping

from eegops.runtime.channels import SITE_ROWS, derivation, electrode, is_biosemi, numbered, standard_names

# A name is split into words, and one of these words, or a word that starts like one of the stems, decides.
_OTHER_WORDS = """
    id idx no nr num seq row unnamed n t ts ms sec secs date day unix lsl cq eq hsi imp ok good valid
    x y mot mag imu dir roll pitch yaw lat lon mc met pow pm fe ir red ambient hr hrv rr ibi bpm bvp eda gsr
    sao spo osat pr loc roc leog reog heog veog heo veo heor heol veou veol chin leg ibg erg dc ana stim sti
    trg trig tag cue code key class state task trial block run user sex age type name file cms drl gnd
    delta theta alpha beta gamma attention meditation blink jaw eye eyes other misc vns photic empty sync
"""
_OTHER_STEMS = """
    time stamp second milli micro clock epoch sample index count packet package frame interpol batter quality
    contact impedance headband element gyro acc quat motion magnet compass orient mark event trigger
    status label target condition subject participant session gender annot comment stimul ecg ekg eog emg ppg
    pleth pulse heart resp breath airflow flow thor abdo snore temp light optic audio photo aux analog digital
    reserved duration onset position config sampling validat indicator rawcq
"""
_OTHER = re.compile(rf"(?:{'|'.join(_OTHER_WORDS.split())})$|{'|'.join(_OTHER_STEMS.split())}")
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_EYE_OR_EXTERNAL = re.compile(r"E[12]-[AM][12]|EXG[1-8]|[.\s-]*", re.IGNORECASE)
_EAR_OR_REFERENCE = re.compile(r"([AM][12]|REF)(\W+([AM][12]|REF|LE|AVG?))?", re.IGNORECASE)
_NEARLY_AN_ELECTRODE = re.compile(rf"(?:{SITE_ROWS})(?:[ _-]?(?:\d{{1,3}}|Z))?|0[12Z]", re.IGNORECASE)
_AGAINST_ANOTHER = re.compile(rf"(CM[SF]?|DRL|[AM][12])-({SITE_ROWS}|LE|REF)(\d|Z)?|CM[SF]?", re.IGNORECASE)
_CAP_SITE = re.compile(r"\d{1,3}|\d{1,2}[LRZ][A-Z]?|[LRZ][A-Z]?\d{1,2}[A-Z]?", re.IGNORECASE)
"""Bare numbers, and the names of equidistant caps, such as ``1LA`` and ``RR3``."""


def is_other_signal(name: str) -> bool:
    """Whether the name is plainly that of a counter, clock, marker, label, or a sensor other than EEG."""
    words = [word.lower() for word in (*_WORDS.findall(name), *re.findall("[A-Za-z]+", name))]
    if re.fullmatch(r"([NTXY]|RR)\d+|\d+RR", name, re.IGNORECASE):  # spare inputs, and sites of equidistant caps
        return False
    return any(map(_OTHER.match, words)) or _EYE_OR_EXTERNAL.fullmatch(name) is not None


def sort_signals(offered: Mapping[int, str], *, typed: Collection[str]) -> tuple[dict[int, str], list[int], list[int]]:
    """Sort a file's signals, given by position. ``typed`` holds the names that the file types as EEG.

    Returns the standard names of the EEG channels, the positions of those among them that seem misspelt,
    and the positions of the signals that are neither EEG nor plainly something else.
    """
    standard = dict(zip(offered, standard_names(list(offered.values())), strict=True))
    sites = [i for i, name in standard.items() if electrode(name) or derivation(name)]
    counted = [i for i, name in standard.items() if numbered(name)]
    if is_biosemi(list(offered.values())):
        eeg = sites + [i for i in counted if not numbered(offered[i])]
    else:  # a few numbered channels beside electrodes are auxiliary inputs
        is_net = len(counted) > len(sites) and all(standard[i][0] == "E" for i in counted)
        eeg = sites + counted if is_net or not sites else sites
    rest = [i for i in offered if i not in set(eeg) and not is_other_signal(offered[i])]
    rest = [i for i in rest if offered[i] in typed or not _EAR_OR_REFERENCE.fullmatch(standard[i])]
    eeg += [i for i in rest if offered[i] in typed or re.match(r"EEG($|[\s.]|[-_:]?\d)", offered[i], re.IGNORECASE)]
    rest = [i for i in rest if i not in eeg]
    misspelt = [i for i in offered if i not in eeg and _seems_misspelt(offered[i], i, sites)]
    misspelt = misspelt if len(misspelt) < len(sites) else []
    return {i: standard[i] for i in sorted(eeg + misspelt)}, misspelt, [i for i in rest if i not in misspelt]


def with_cap(found: Mapping[int, str], offered: Mapping[int, str], unknown: Collection[int]) -> dict[int, str]:
    """Add the channels that belong to a cap with names of its own. ``unknown`` are voltages under unknown names."""
    names = list(offered.values())
    if is_biosemi(names):  # its connectors E1 to E32 look like another maker's numbered channels
        cap = [i for i, name in offered.items() if re.fullmatch(r"E\d{1,2}", name)]
    elif found:
        cap = [i for i in unknown if _CAP_SITE.fullmatch(offered[i])]
        cap = cap if len(cap) > len(found) else []
    else:
        cap = list(unknown)
    standard = dict(zip(offered, standard_names(names), strict=True))
    added = {i: numbered(f"Ch{offered[i]}") or standard[i] for i in cap}
    return dict(sorted({**added, **found}.items()))


def is_bookkeeping(name: str) -> bool:
    """Whether a signal that ``sort_signals`` does not know numbers or flags a device's packets."""
    return name.casefold() in ("sequence", "flags", "flag")


def is_reference(name: str) -> bool:
    """Whether a standard name is that of a common-mode sensor, or of an ear against the reference electrode."""
    return _AGAINST_ANOTHER.fullmatch(name) is not None


def _seems_misspelt(name: str, position: int, sites: list[int]) -> bool:
    """A short unknown name between electrodes, or one that is nearly an electrode's right beside them."""
    if not sites or numbered(name) or _EAR_OR_REFERENCE.fullmatch(name):
        return False
    nearly, other = _NEARLY_AN_ELECTRODE.fullmatch(name) is not None, is_other_signal(name)
    if sites[0] < position < sites[-1]:
        return nearly or (not other and name.isalnum() and len(name) <= 5)
    return nearly and not other and position in (sites[0] - 1, sites[-1] + 1)


def first_release_channels(offered: Mapping[int, str]) -> dict[int, str]:
    """The channels and names that version 1 of ``dataset.json`` means.

    It knew electrodes and numbered channels only, and named a bipolar pair after its first electrode.
    """
    if is_biosemi(list(offered.values())):
        wired = [i for i, name in offered.items() if re.fullmatch(r"[A-H]\d{1,2}", name)]
        return {i: f"Ch{number}" for number, i in enumerate(wired, 1)}
    found = {i: site for i, name in offered.items() if (site := first_release_electrode(name))}
    return found or {i: site for i, name in offered.items() if (site := numbered(name))}


def first_release_electrode(name: str) -> str | None:
    """The electrode that version 1 of ``dataset.json`` means by a name."""
    return electrode(name) or (derivation(name) or "").partition("-")[0] or None
