"""The files of a new workspace."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from eegops.config.loading import DEFAULTS
from eegops.config.yaml_text import read_yaml

_TEMPLATES = {
    "params.yaml": "params.yaml",
    "dvc.yaml": "dvc.yaml",
    "prefect.yaml": "prefect.yaml",
    ".dvcignore": "dvcignore",
    ".dvc/config": "dvc-config",
    ".dvc/.gitignore": "dvc-gitignore",
    ".gitignore": "gitignore",
}


def workspace_files(*, checkout: bool = False, git: bool = True) -> dict[str, str]:
    """The text of each file of a new workspace, by name. The eegops ``checkout`` has git ignore more."""
    templates = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    values = {"checkout": checkout, "git": git, "defaults": read_yaml(DEFAULTS)}
    return {name: templates.get_template(f"{template}.jinja").render(values) for name, template in _TEMPLATES.items()}
