import csv
import io
import re
import shlex

import pytest

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Cleaning, Experiment
from eegops.config.promotion import Budgets, Promotion
from eegops.config.recipe import Recipe, Training
from eegops.config.schema import Compute
from eegops.config.yaml_text import read_yaml
from eegops_flows.cli import app
from support import CHECKOUT, call

PAGES = [CHECKOUT / "README.md", *(CHECKOUT / "docs").glob("*.md")]


def missing_from(page, names):
    text = (CHECKOUT / "docs" / page).read_text()
    return [name for name in names if not re.search(rf"`(\w+[. ])?{name}[` ]", text)]


@pytest.mark.parametrize("section", [Experiment, Cleaning, Recipe, Training, Evaluation, Compute, Promotion, Budgets])
def test_each_setting_is_documented(section):
    assert missing_from("settings.md", section.model_fields) == []


def test_each_command_is_documented():
    assert missing_from("interface.md", [name for name in app if name[0] != "-" and name != "stage"]) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall("^#+ (.+)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_site_lists_each_page():
    nav = str(read_yaml(CHECKOUT / "mkdocs.yml")["nav"])
    assert sorted(re.findall(r"[\w-]+\.md", nav)) == sorted(page.name for page in (CHECKOUT / "docs").glob("*.md"))


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "docs/tutorial.md").read_text(), re.DOTALL)
    folder, printed = tmp_path, {}
    for line in "".join(blocks).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            folder /= arguments[0]
        else:
            assert program == "eegops"
            printed[arguments[0]] = call(folder, *arguments).stdout
    assert all(model in printed["compare"] for model in ("flagship", "covariance"))
    assert (folder / "bundles/first/report.html").is_file()
    labels = [row["label"] for row in csv.DictReader(io.StringIO(printed["predict"]))]
    assert len(labels) == 30
    assert labels.count("task") > 20
