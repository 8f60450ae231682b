import re

import pytest

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Cleaning, Experiment
from eegops.config.promotion import Budgets, Promotion
from eegops.config.recipe import Recipe, Training
from eegops.config.schema import Compute
from eegops_flows.cli import app
from support import CHECKOUT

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
