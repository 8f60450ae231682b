"""The prepare step: an experiment's recordings to a store of windows."""

from pathlib import Path

from eegops.config.experiment import Experiment
from eegops.datasets.base import Listing
from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError, about
from eegops.files import replacing_folder, write_json
from eegops.preparation.store import DESCRIPTION_FILE, DTYPE, WINDOWS_FILE, Description, StoredRecording
from eegops.runtime.windowing import cut_windows


def list_recordings(experiment: Experiment, data: Path) -> Listing:
    """The experiment's labelled recordings under the workspace's ``data`` folder, without reading them."""
    dataset = get_dataset(experiment.dataset)
    folder = data / dataset.name
    if not folder.is_dir():
        path = "" if dataset.url or dataset.name == "simulated" else " PATH"
        raise UserError(
            f"{folder} is missing. Run `eegops data add {dataset.name}{path}`, "
            "or `dvc pull` if your team has added it."
        )
    listing = dataset.listing(folder, experiment.labelling)
    if absent := set(dataset.labellings[experiment.labelling]) - {entry.label for entry in listing.entries}:
        raise UserError(f"{folder} has no recording labelled {', '.join(sorted(absent))}. Add more subjects.")
    return listing


def prepare(experiment: Experiment, data: Path, target: Path) -> Description:
    """Write the store to ``target``, with one recording in memory at a time."""
    dataset = get_dataset(experiment.dataset)
    listing = list_recordings(experiment, data)
    recordings = []
    with replacing_folder(target) as folder, (folder / WINDOWS_FILE).open("wb") as file:
        for entry in listing.entries:
            recording = dataset.read(entry.path)
            with about(entry.path):
                windows = cut_windows(
                    recording.data_uv,
                    recording.sfreq,
                    target_sfreq=experiment.sfreq,
                    window_samples=experiment.window_samples,
                )
            file.write(windows.astype(DTYPE, copy=False).data)
            recordings.append(
                StoredRecording(
                    name=entry.path.name,
                    subject=entry.subject,
                    label=entry.label,
                    recorded_sfreq=recording.sfreq,
                    n_windows=len(windows),
                )
            )
        file.flush()
        description = Description(
            credit=dataset.credit,
            channels=dataset.channels,
            sfreq=experiment.sfreq,
            window_samples=experiment.window_samples,
            step_samples=experiment.window_samples,
            classes=dataset.labellings[experiment.labelling],
            notices=listing.notices,
            recordings=tuple(recordings),
        )
        write_json(folder / DESCRIPTION_FILE, description.model_dump())
    return description
