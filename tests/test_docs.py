import re

import pytest
import yaml

from kws.stages.config import with_base
from kws.stages.experiment import parse_experiment
from scripts.option_reference import reference_page
from tests.conftest import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def test_the_option_reference_is_up_to_date():
    remedy = "python scripts/option_reference.py > docs/options.md"
    assert (CHECKOUT / "docs/options.md").read_text(encoding="utf-8") == reference_page(), remedy


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if "://" not in target and not (page.parent / target).exists()] == []


def test_the_configs_in_the_guide_are_valid():
    blocks = re.findall(r"```yaml\n(.*?)```", (CHECKOUT / "docs/configuration.md").read_text(), re.DOTALL)
    built_in = [block for block in blocks if "my_module" not in block]
    assert len(built_in) >= 2
    for block in built_in:
        assert parse_experiment(with_base(yaml.safe_load(block), CHECKOUT), "guide").searches
