"""The datasets by name. A new dataset is one file and one entry here, or an entry point."""

from importlib.metadata import entry_points

from eegops.datasets.base import Dataset
from eegops.datasets.driving import Driving
from eegops.datasets.eegmat import Eegmat
from eegops.datasets.own import OwnDataset
from eegops.datasets.phydaa import Phydaa
from eegops.datasets.simulated import Simulated
from eegops.datasets.stew import Stew

DATASETS: dict[str, Dataset] = {
    **{entry.name: entry.load()() for entry in entry_points(group="eegops.datasets")},
    **{dataset.name: dataset for dataset in (Simulated(), Stew(), Eegmat(), Driving(), Phydaa())},
}


def get_dataset(name: str) -> Dataset:
    """Any name that is not in the catalogue is that of a user's own recordings."""
    return DATASETS.get(name) or OwnDataset(name)
