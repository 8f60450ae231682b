"""How long eegops keeps its user waiting, as a multiple of the time of `plain_script.py`. Needs STEW.

Each side is a whole command in a new process. Each round starts from a new workspace, and the medians count.
"""

import statistics
import sys
import tempfile
import zipfile
from pathlib import Path

from common import ARCHIVES, parser, show
from overhead import EEGOPS, seconds

TRAIN = ("train", "stew", "--model", "covariance")
COMMANDS = {
    "train in a new workspace": TRAIN,
    "train with another seed": (*TRAIN, "--seed", "1"),
    "train with nothing changed": (*TRAIN, "--seed", "1"),
    "promote": ("promote", "stew"),
}


def one_round(archive: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as temporary:
        unpacked, workspace = Path(temporary, "stew"), Path(temporary, "workspace")
        with zipfile.ZipFile(archive) as recordings:
            recordings.extractall(unpacked)
        script = seconds(unpacked, sys.executable, Path(__file__).resolve().with_name("plain_script.py"), unpacked)
        seconds(unpacked, EEGOPS, "init", workspace)
        seconds(workspace, EEGOPS, "data", "add", "stew", archive)
        return {"script": script} | {name: seconds(workspace, EEGOPS, *words) for name, words in COMMANDS.items()}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rounds", type=int, default=3, help="how often to time each command")
    arguments = options.parse_args()
    if not arguments.data:
        options.error(f"--data must name a folder with {ARCHIVES['stew']}")
    rounds = [one_round(arguments.data.resolve() / ARCHIVES["stew"]) for _ in range(arguments.rounds)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in rounds[0]}
    ratios = {name: medians[name] / medians["script"] for name in COMMANDS}
    show({"times_the_script": ratios, "seconds": medians}, as_json=arguments.json)


if __name__ == "__main__":
    main()
