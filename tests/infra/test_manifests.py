import json
import os
import re
import shutil
import stat
import tomllib
from fnmatch import fnmatch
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


def compose_program():
    for command in (["docker-compose"], ["docker", "compose"]):
        done = shutil.which(command[0]) and run(INFRA, *command, "version", "--short", check=False)
        if done and done.returncode == 0 and not done.stdout.startswith("1."):
            return command
    return pytest.skip("Docker Compose is not installed")


def test_compose_itself_accepts_the_stack_and_refuses_it_without_credentials(tmp_path):
    """`config` needs no Docker engine."""
    compose = (*compose_program(), "--file", INFRA / "compose.yaml", "--env-file", tmp_path / ".env")
    env = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
    run(tmp_path, INFRA / "credentials", ".env")
    with (tmp_path / ".env").open("a") as file:
        file.write("COMPOSE_PROFILES=gpu\nWORKERS=3\nPUBLIC_PREFECT_API_URL=https://prefect.example/api\n")
    services = json.loads(run(tmp_path, *compose, "config", "--format", "json", env=env).stdout)["services"]
    assert set(services) == {"postgres", "mlflow", "prefect", "worker", "worker-gpu", "serving"}
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", [])} == {"127.0.0.1"}
    assert {service["build"]["context"] for service in services.values() if "build" in service} == {str(CHECKOUT)}
    assert services["worker"]["scale"] == 3
    assert services["worker-gpu"]["command"] == ["start-worker", "--gpu"]
    assert services["worker-gpu"]["environment"]["PREFECT_API_URL"] == "https://prefect.example/api"
    (tmp_path / ".env").write_text("")
    assert "run make stack" in run(tmp_path, *compose, "config", env=env, check=False).stderr


def test_the_build_context_holds_all_that_the_images_copy_and_the_wheel_needs():
    allowed = [line[2:] for line in (CHECKOUT / ".dockerignore").read_text().split() if line.startswith("!/")]
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    needed = [project["project"]["readme"], *project["project"]["license-files"]]
    needed += project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    recipes = "".join(path.read_text() for path in CHECKOUT.glob("dockerfiles/*.Dockerfile"))
    for path in [*needed, *re.findall(r"^COPY (\w\S+) ", recipes, re.MULTILINE)]:
        assert (CHECKOUT / path).exists()
        assert any(fnmatch(path, pattern) or path.startswith(f"{pattern}/") for pattern in allowed), path
    (extras,) = re.findall(r"'\.\[(.*)]'", recipes)
    assert set(extras.split(",")) <= set(project["project"]["optional-dependencies"])
    runtime = tomllib.loads((CHECKOUT / "platform/eegops/runtime/pyproject.toml").read_text())["project"]
    (extras,) = re.findall(r"'\./runtime\[(.*)]'", recipes)
    assert set(extras.split(",")) <= set(runtime["optional-dependencies"])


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
            pod = part["spec"].get("template", part)["spec"]
            assert all({"cpu", "memory"} <= set(each["resources"]["limits"]) for each in pod.get("containers", []))
            kubernetes_validate.validate(part, KUBERNETES, strict=True)
            with pytest.raises(kubernetes_validate.ValidationError):
                kubernetes_validate.validate(part | {"spec": part["spec"] | {"typo": 1}}, KUBERNETES, strict=True)


def test_credentials_are_made_once_for_their_owner_alone_and_not_printed(tmp_path):
    assert run(tmp_path, INFRA / "credentials", ".env").stdout == ""
    first = (tmp_path / ".env").read_text()
    run(tmp_path, INFRA / "credentials", ".env")
    assert (tmp_path / ".env").read_text() == first
    assert len(set(re.findall("=([0-9a-f]{48})\n", first))) == 5
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    assert "/infra/.env" in (CHECKOUT / ".gitignore").read_text()
