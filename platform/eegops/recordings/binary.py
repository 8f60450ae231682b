"""Recordings in the field's binary formats, through MNE."""

from pathlib import Path

from eegops.errors import UserError
from eegops.recordings.recording import Recording
from eegops.runtime.channels import electrode

SUFFIXES = (".edf", ".bdf", ".fif", ".vhdr", ".set")
_SAMPLE_BYTES = {".edf": 2, ".bdf": 3}


def read_binary(path: Path) -> Recording:
    """Read the scalp channels. ECG, ear references and markers are left out by name."""
    import mne

    if path.suffix.lower() in _SAMPLE_BYTES:
        _check_edf_length(path)
    try:
        raw = mne.io.read_raw(path, verbose="error")
        sites = {i: site for i, name in enumerate(raw.ch_names) if (site := electrode(name))}
        data_v = raw.get_data(picks=list(sites), verbose="error") if sites else None
    except Exception as error:  # MNE's readers fail on damaged files with errors of any type
        raise UserError(f"{path} cannot be read ({error}). Copy or export it again.") from error
    if data_v is None:
        raise UserError(f"{path} has no channel with an electrode's name, such as F3 or O1. Rename them.")
    return Recording(data_v * 1e6, tuple(sites.values()), float(raw.info["sfreq"]))


def _check_edf_length(path: Path) -> None:
    """Compare the file's size with its header, since MNE reads a truncated file as a shorter recording."""
    try:
        with path.open("rb") as file:
            header = file.read(256)
            n_records, n_signals = int(header[236:244]), int(header[252:256])
            file.seek(256 + 216 * n_signals)
            record_samples = sum(int(file.read(8)) for _ in range(n_signals))
    except (ValueError, OSError) as error:
        raise UserError(f"{path} has a truncated or damaged header. Copy or download it again.") from error
    expected = 256 * (n_signals + 1) + n_records * record_samples * _SAMPLE_BYTES[path.suffix.lower()]
    if (size := path.stat().st_size) < expected:
        raise UserError(
            f"{path} is truncated: it has {size:,} of {expected:,} bytes. Copy or download it again."
        )
