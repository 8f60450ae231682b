"""Lets ``dvc exp run -S KEY=VALUE`` set a key that params.yaml does not hold.

DVC refuses such keys unless Hydra composes the file. A workspace's ``.dvc/config`` therefore names this package as
Hydra's configuration, so it must keep its name. Only DVC imports it.
"""

from pathlib import Path

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from eegops.config.yaml_text import read_yaml
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder
from eegops_flows.workspace.params_file import SECTIONS, save_comments

_sections = OmegaConf.create({name: {} for name in SECTIONS})
for _name in SECTIONS:
    OmegaConf.set_struct(_sections[_name], False)  # any key is accepted here; eegops checks it in the first stage
ConfigStore.instance().store("open_sections", _sections)

if Path(PARAMS_FILE).is_file():
    read_yaml(Path(PARAMS_FILE))  # Hydra would expand it without a limit
    save_comments(WorkspaceFolder(Path.cwd()))
