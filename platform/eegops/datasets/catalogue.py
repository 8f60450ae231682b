"""The datasets by name. A new dataset is one file and one entry here, or an entry point."""

from importlib.metadata import entry_points
from pathlib import Path

from eegops.datasets.base import Dataset
from eegops.datasets.driving import Driving
from eegops.datasets.eegmat import Eegmat
from eegops.datasets.own import INDEX_FILE, TRIAL, OwnDataset
from eegops.datasets.phydaa import Phydaa
from eegops.datasets.sam40 import Sam40
from eegops.datasets.simulated import Simulated
from eegops.datasets.stew import Stew

DATASETS: dict[str, Dataset] = {
    **{entry.name: entry.load()() for entry in entry_points(group="eegops.datasets")},
    **{dataset.name: dataset for dataset in (Simulated(), Stew(), Eegmat(), Sam40(), Driving(), Phydaa())},
}
# Names that joined the catalogue after users could take them for their own recordings, which they still can.
SHARED_NAMES = (Sam40.name,)


def get_dataset(name: str, data: Path | None = None) -> Dataset:
    """The catalogue's dataset of this name, or else a user's own recordings.

    Given a workspace's ``data`` folder, own recordings that are stored under a shared name come first.
    """
    if name in SHARED_NAMES and data and (data / name / INDEX_FILE).is_file():
        return OwnDataset(name)
    return DATASETS.get(name) or OwnDataset(name)


def has_trials(name: str, labelling: str) -> bool:
    """Whether the windows of this dataset and labelling are locked to events, known without looking at any data."""
    dataset = get_dataset(name)
    return dataset.has_trials or (labelling == TRIAL and (isinstance(dataset, OwnDataset) or name in SHARED_NAMES))


def possible_labellings(name: str) -> tuple[str, ...]:
    """The labellings that a dataset of this name may have, known without looking at any data."""
    return get_dataset(name).labellings + (OwnDataset.labellings if name in SHARED_NAMES else ())
