import re
import stat
from importlib.metadata import version

import kubernetes_validate
import pytest
from ruamel.yaml import YAML

from support import CHECKOUT, run

INFRA = CHECKOUT / "infra"
KUBERNETES = "1.33"


def test_the_compose_file_meets_its_schema_binds_loopback_and_holds_no_credentials():
    run(INFRA, "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml")
    for service in YAML(typ="safe").load(INFRA / "compose.yaml")["services"].values():
        assert all(re.match(r"(\$\{BIND:-)?127\.0\.0\.1\b", port) for port in service.get("ports", []))
        assert "build" not in service or (CHECKOUT / service["build"]["dockerfile"]).exists()
        for name, value in service["environment"].items():
            assert "${" in value or not re.search("PASSWORD|SECRET|AUTH_STRING", name)


@pytest.mark.parametrize("name", ["worker.yaml", "ray.yaml"])
def test_kubernetes_manifests_meet_their_schemas(name):
    """No package holds KubeRay's schema, so of a RayCluster it is the pod templates that are validated."""
    for manifest in YAML(typ="safe").load_all(INFRA / "kubernetes" / name):
        parts = [manifest]
        if manifest["kind"] == "RayCluster":
            spec = manifest["spec"]
            assert spec["rayVersion"] == version("ray")
            groups = [spec["headGroupSpec"], *spec["workerGroupSpecs"]]
            parts = [{"apiVersion": "v1", "kind": "Pod", **group["template"]} for group in groups]
        for part in parts:
            kubernetes_validate.validate(part, KUBERNETES, strict=True)
            with pytest.raises(kubernetes_validate.ValidationError):
                kubernetes_validate.validate(part | {"spec": part["spec"] | {"typo": 1}}, KUBERNETES, strict=True)


def test_credentials_are_made_once_for_their_owner_alone_and_not_printed(tmp_path):
    assert run(tmp_path, INFRA / "credentials", ".env").stdout == ""
    first = (tmp_path / ".env").read_text()
    run(tmp_path, INFRA / "credentials", ".env")
    assert (tmp_path / ".env").read_text() == first
    assert len(set(re.findall("=([0-9a-f]{48})\n", first))) == 4
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    assert "/infra/.env" in (CHECKOUT / ".gitignore").read_text()
