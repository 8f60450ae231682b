"""The datasets by name. A new dataset is one file and one entry here."""

from eegops.datasets.base import Dataset
from eegops.datasets.eegmat import Eegmat
from eegops.datasets.simulated import Simulated
from eegops.datasets.stew import Stew
from eegops.errors import require_known

DATASETS: dict[str, Dataset] = {dataset.name: dataset for dataset in (Simulated(), Stew(), Eegmat())}


def get_dataset(name: str) -> Dataset:
    require_known("dataset", name, DATASETS)
    return DATASETS[name]
