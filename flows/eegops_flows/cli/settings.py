"""The command that shows a workspace's settings."""

import json
from typing import Annotated, Any

from cyclopts import Parameter

from eegops.errors import UserError, require_known


def settings(key: str = "", /, *, as_json: Annotated[bool, Parameter(name="--json")] = False) -> None:
    """Print the settings in force: params.yaml, with the defaults filled in.

    Parameters
    ----------
    key
        Print only this part, such as evaluation or models.snn.
    as_json
        Print JSON in place of YAML.
    """
    from eegops_flows.workspace.commented_yaml import dump_commented
    from eegops_flows.workspace.layout import WorkspaceFolder

    content: Any = WorkspaceFolder.find().params().model_dump(mode="json")
    parts = key.split(".") if key else []
    for depth, part in enumerate(parts):
        if not isinstance(content, dict):
            raise UserError(f"{'.'.join(parts[:depth])} has no settings under it. Leave out the rest.")
        require_known("setting", part, content)
        content = content[part]
    if as_json:
        print(json.dumps(content, indent=2))
        return
    for part in reversed(parts):  # under its headings, so that it can be pasted into params.yaml
        content = {part: content}
    print(dump_commented(content), end="")
