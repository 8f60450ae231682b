"""Preparing all of STEW with default settings, beside reading its files with numpy.loadtxt."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from common import parser, show, unpack
from eegops.config.experiment import Experiment
from eegops.preparation.prepare import prepare

ROUNDS = 5


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def main() -> None:
    options = parser(__doc__)
    arguments = options.parse_args()
    if arguments.data is None:
        options.error("this benchmark needs STEW: give --data")
    with tempfile.TemporaryDirectory() as temporary:
        data = Path(temporary)
        experiment = Experiment(dataset=unpack(arguments.data, data))
        files = sorted((data / "stew").glob("sub*.txt"))
        rounds = [
            (
                seconds(lambda: [np.loadtxt(file).shape for file in files]),
                seconds(lambda: prepare(experiment, data, data / "prepared")),
            )
            for _ in range(ROUNDS)
        ]
    reading, preparing = map(statistics.median, zip(*rounds, strict=True))
    show({"ratio": preparing / reading, "loadtxt_s": reading, "prepare_s": preparing}, as_json=arguments.json)


if __name__ == "__main__":
    main()
