"""Finding the EEG, its rate and its channel names among the variables of a MATLAB or NumPy file."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.headerless import name_columns
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.scaling import in_microvolts
from eegops.recordings.signals import is_other_signal
from eegops.recordings.table_events import LabelRuns, numbered_column
from eegops.recordings.triggers import find_runs, names_markers, trigger_events
from eegops.recordings.units import microvolts_in
from eegops.runtime.channels import electrode
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch
from eegops.runtime.timing import LOWEST_SFREQ, TIME_COLUMNS, Values, check_rate, read_timing

Variables = Mapping[str, Any]
"""By full name, such as ``eeg.data``: a list of texts, or numbers with a ``shape`` that can be sliced."""

_RATE = re.compile(r"fs|sr|sfreq|srate|fsamp(le)?|rate|samp(le|ling)?(rate|freq(uency)?)(hz)?|fshz")
_NAMES = re.compile(r"(ch|chans?|channels?|electrodes?)(names?|labels?)?|labels?|names|clab")
_FEWEST_SAMPLES = 20
_CLEARLY_LONGER = 8
_LISTED = 12
_CLOCK_LAG = 96
_HEAD_SAMPLES = 100
_MUCH_SMALLER = 20
_STACKED = "the electrodes"
_BLOCK_SAMPLES = 2**14


def read_arrays(variables: Variables, hints: Hints) -> Recording:
    """Find the recording among a file's variables. If that is ambiguous, say which option settles it."""
    variables, warnings = {**variables, **_stacked_channels(variables)}, list[str]()
    key = _choose_variable(variables, hints.variable, warnings)
    array = variables[key]
    shape = _matrix_shape(array)
    if len(shape) != 2:
        raise UserError(
            f"{_describe(key, array)} is not a matrix of channels and samples. Save one continuous recording "
            "a file, or save trials as an EEGLAB file."
        )
    nearby = _nearest_first(variables, key)
    stated_names = _channel_names(nearby, shape)
    axis = _channel_axis(key, shape, hints, stated_names)
    n_channels, n_samples = shape[axis], shape[1 - axis]
    limits.check_channels(n_channels)
    long_axis = [i for i, length in enumerate(array.shape) if length > 1][-1 if axis == 0 else 0]

    def read_rows(start: int, stop: int, rows: Sequence[int]) -> Samples:
        index = tuple(slice(start, stop) if i == long_axis else slice(None) for i in range(len(array.shape)))
        block = np.moveaxis(np.asarray(array[index], np.float64), long_axis, -1).reshape(n_channels, -1)
        return np.where(np.isinf(block), np.nan, block)[list(rows)]

    def whole_row(row: int) -> Values:
        return np.hstack([read_rows(i, i + _BLOCK_SAMPLES, [row])[0] for i in range(0, n_samples, _BLOCK_SAMPLES)])

    if len(names := stated_names) != n_channels:
        first = [list(map(str, sample)) for sample in read_rows(0, _HEAD_SAMPLES, range(n_channels)).T.tolist()]
        names = name_columns(first, bool(hints.channels), warnings)
    choice = choose_channels(names, hints.model_copy(update={"exclude": (*hints.exclude, hints.label_column)}))
    clocks = [(name, whole_row(i)) for i, name in enumerate(map(_plain, names)) if name in TIME_COLUMNS]
    sfreq, stretches = _timing([*nearby, *clocks], n_samples, hints.sfreq)

    notes = list[Annotation]()
    if column := hints.label_column:
        rows = [names.index(column)] if column in names else numbered_column(column, n_channels)
        runs = LabelRuns()
        runs.extend(list(map(str, whole_row(rows[0]).tolist())) if rows else _labels(variables, column, n_samples))
        notes += runs.labels(column, stretches, sfreq)
    else:
        codes = {name: whole_row(i) for i, name in enumerate(names) if i not in choice and names_markers(name)}
        for name, values in (codes | _marker_vectors(variables, key, n_samples)).items():
            notes += trigger_events(find_runs([values]), name, stretches, sfreq)
    warnings += choice.warnings
    read = partial(read_rows, rows=choice.positions)
    recording = Recording(choice.names, sfreq, stretches, read, tuple(notes), choice.dropped, tuple(warnings))
    stated = (value for name, value in nearby if name in ("unit", "units") and isinstance(value, list))
    units = next((value * n_channels if len(value) == 1 else value for value in stated), [])
    if len(units) != n_channels or not any(map(microvolts_in, units)):
        units = [""] * n_channels
    return in_microvolts(recording, [units[i] for i in choice.positions], hints.unit)


def _stacked_channels(variables: Variables) -> Variables:
    """A matrix and its names, if the file's only signals are vectors under electrodes' names."""
    arrays = {key: value for key, value in variables.items() if not isinstance(value, list) and value.size > 1}
    vectors = {key: value for key, value in arrays.items() if electrode(key.rpartition(".")[2])}
    sizes = {value.size for value in vectors.values()}
    others = [key for key in arrays if key not in vectors and not is_other_signal(key.rpartition(".")[2])]
    if len(vectors) < 2 or len(sizes) > 1 or others or any(_matrix_shape(arrays[key])[0] > 1 for key in vectors):
        return {}
    matrix = np.array([np.ravel(value[...]) for value in vectors.values()])
    return {_STACKED: matrix, f"{_STACKED}' names": [key.rpartition(".")[2] for key in vectors]}


def _matrix_shape(array: Any) -> tuple[int, ...]:
    """The shape without axes of length 1. A vector is one row."""
    shape = tuple(length for length in array.shape if length != 1)
    return (1, *shape) if len(shape) == 1 else shape


def _describe(key: str, array: Any) -> str:
    return f"{key} ({' × '.join(map(str, array.shape))})"


def _plain(key: str) -> str:
    """The last part of a variable's name, without case and punctuation."""
    return re.sub(r"[\W_]", "", key.rpartition(".")[2].lower())


def _choose_variable(variables: Variables, wanted: str | None, warnings: list[str]) -> str:
    long = {
        key: value
        for key, value in variables.items()
        if not isinstance(value, list) and value.size and max(value.shape, default=0) >= _FEWEST_SAMPLES
    }
    if not long:
        held = ", ".join(list(variables)[:_LISTED]) or "nothing that can be read"
        raise UserError(f"it holds no array of samples, only {held}. Save the EEG as a matrix of numbers.")
    if wanted in long:
        return str(wanted)
    # Vectors that are no longer than a matrix describe it: times, labels, triggers.
    matrices = [key for key, value in long.items() if _matrix_shape(value)[0] > 1]
    longest = max((max(long[key].shape) for key in matrices), default=0)
    candidates = matrices + [
        key
        for key, value in long.items()
        if key not in matrices and value.size > longest and _plain(key) not in ("t", *TIME_COLUMNS)
    ]
    # So do short tables, of positions or events.
    largest = max((long[key].size for key in candidates), default=0)
    tables = [key for key in matrices if max(long[key].shape) <= min(limits.CHANNELS, longest / _MUCH_SMALLER)]
    candidates = [key for key in candidates if key not in tables or long[key].size * _MUCH_SMALLER > largest]
    if wanted is None and _STACKED in long and matrices == [_STACKED]:
        return _STACKED
    if wanted is None and len(candidates) == 1:
        if tables:
            warnings.append(f"{_describe(candidates[0], long[candidates[0]])} is read. Choose another with --variable.")
        return candidates[0]
    listed = sorted(long, key=lambda key: -long[key].size)
    found = ", ".join(_describe(key, long[key]) for key in listed[:_LISTED]) + ", ..." * (len(long) > _LISTED)
    problem = f"it has no array of samples named '{wanted}'" if wanted else "several arrays could be the EEG"
    raise UserError(f"{problem}. It holds {found}. Choose with --variable NAME, or in the manifest's column variable.")


def _marker_vectors(variables: Variables, eeg: str, n_samples: int) -> dict[str, Values]:
    """The variables that are called as markers are, and hold a number for each sample."""
    named = {key: value for key, value in variables.items() if key != eeg and names_markers(key.rpartition(".")[2])}
    return {key: np.ravel(value[...]) for key, value in named.items() if getattr(value, "size", 0) == n_samples}


def _labels(variables: Variables, name: str, n_samples: int) -> list[str]:
    """The values of a variable that holds a label for each sample, as texts."""
    sizes = {key: len(value) if isinstance(value, list) else value.size for key, value in variables.items()}
    if sizes.get(name) != n_samples:
        fitting = ", ".join([key for key, size in sizes.items() if size == n_samples][:_LISTED])
        raise UserError(
            f"it has no variable '{name}' with a label for each of its {n_samples:,} samples. "
            + (f"Choose from: {fitting}." if fitting else "Label it with spans in the manifest instead.")
        )
    value = variables[name]
    return value if isinstance(value, list) else list(map(str, np.ravel(value[...]).tolist()))


def _nearest_first(variables: Variables, key: str) -> list[tuple[str, Any]]:
    """The plain names and values of the variables that can describe ``key``.

    Those of its own struct come first. Structs that hold another recording are left out.
    """

    def parent(name: str) -> str:
        return name[: name.rfind(".") + 1]

    def holds_signal(value: Any) -> bool:
        return not isinstance(value, list) and value.size > limits.CHANNELS and _matrix_shape(value)[0] > 1

    others = {parent(name) for name, value in variables.items() if holds_signal(value)}
    foreign = tuple(struct for struct in others if not key.startswith(struct))
    names = [name for name in variables if name != key and not name.startswith(foreign)]
    names.sort(key=lambda name: (not name.startswith(parent(key)), name.count(".")))
    return [(_plain(name), variables[name]) for name in names]


def _channel_names(nearby: Sequence[tuple[str, Any]], shape: tuple[int, ...]) -> list[str]:
    """A list of texts as long as one side of the matrix, which names electrodes or is called like channel names."""
    lists = [(name, value) for name, value in nearby if isinstance(value, list) and len(value) in shape]
    lists = [(name, value) for name, value in lists if 2 * len(set(value)) > len(value)]  # not a label a sample
    known = (value for _, value in lists if 2 * sum(electrode(text) is not None for text in value) > len(value))
    return next(known, None) or next((value for name, value in lists if _NAMES.fullmatch(name)), [])


def _channel_axis(key: str, shape: tuple[int, ...], hints: Hints, names: Sequence[str]) -> int:
    if hints.orientation and min(shape) > 1:
        return int(hints.orientation == "channels-in-columns")
    for count in (len(names), len(hints.channels)):
        if shape.count(count) == 1:
            return shape.index(count)
    if max(shape) > limits.CHANNELS or max(shape) >= _CLEARLY_LONGER * min(shape):
        return shape.index(min(shape))
    raise UserError(
        f"{key} has {shape[0]} rows and {shape[1]} columns, and either could be the channels. Say which with "
        "--orientation channels-in-rows or channels-in-columns, or in the manifest's column orientation."
    )


def _timing(
    nearby: Sequence[tuple[str, Any]], n_samples: int, given: float | None
) -> tuple[float, tuple[Stretch, ...]]:
    """The rate, from a variable, the user or a vector of times, and the gaps that such a vector shows."""
    numbers = [(name, value) for name, value in nearby if not isinstance(value, list)]
    rates = (np.ravel(value[...])[0] for name, value in numbers if value.size == 1 and _RATE.fullmatch(name))
    if stated := float(next(rates, 0)):
        check_rate(stated, given, "it states")
    sfreq, stretches = stated or given, [Stretch(0, n_samples, 0.0)]
    clocks = (value for name, value in numbers if name in ("t", *TIME_COLUMNS) and value.size == n_samples)
    if (clock := next(clocks, None)) is not None:
        times = np.ravel(clock[...]).astype(np.float64)
        lag = min(_CLOCK_LAG, n_samples // 4)  # over several packets, which may share a stamp
        step = float(np.median(times[lag:] - times[:-lag])) / lag
        is_unix_time = times[0] > 1e9  # read_timing tells its unit
        in_milliseconds = not is_unix_time and sfreq is not None and abs(step * sfreq / 1e3 - 1) < 0.05
        if is_unix_time or in_milliseconds or 0 < step < 1 / LOWEST_SFREQ:
            measured, stretches = read_timing(times / 1e3 if in_milliseconds else times, sfreq=stated or None)
            check_rate(measured, None if stated else given, "its times give")
            sfreq = sfreq or measured
    if sfreq is None:
        raise UserError(
            "it does not state its sampling rate. Give it with --sfreq HZ, or in the manifest's column sfreq."
        )
    return sfreq, tuple(stretches)
