import re

import pytest
import yaml

from kws.kinds.experiment import parse_experiment
from kws.workflow.config import merged, presets, read_config, with_base
from scripts.option_reference import reference_page
from tests.conftest import CHECKOUT
from tests.docs.pages import PAGES, blocks_of

EXAMPLE_PLUGIN = "my_module.py"
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_option_reference_is_up_to_date():
    remedy = "python scripts/option_reference.py > docs/options.md"
    assert (CHECKOUT / "docs/options.md").read_text(encoding="utf-8") == reference_page(), remedy


@EACH_PAGE
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!\w+://)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


@EACH_PAGE
def test_the_source_files_that_are_named_exist(page):
    files = [
        f"/{path.relative_to(CHECKOUT)}"
        for top in ("kws", "scripts", "tests", "conf")
        for path in (CHECKOUT / top).rglob("*.*")
    ]
    for name in re.findall(r"`([\w/]+\.(?:py|sh))`", page.read_text(encoding="utf-8")):
        assert (
            name == EXAMPLE_PLUGIN
            or (CHECKOUT / name).exists()
            or any(file.endswith(f"/{name}") for file in files)
        ), name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page, "yaml")], ids=lambda page: page.name
)
def test_the_configs_are_valid(page, tmp_path, monkeypatch):
    (tmp_path / EXAMPLE_PLUGIN).write_text("\n".join(blocks_of(CHECKOUT / "docs/plugins.md", "python")))
    monkeypatch.syspath_prepend(tmp_path)
    # Those that need the torchaudio extra are left to its own tests.
    for block in (block for block in blocks_of(page, "yaml") if "torchaudio" not in block):
        settings = yaml.safe_load(block)
        # A fragment may name any stage of this preset.
        base = {} if "extends" in settings else read_config(presets()["oov"])
        assert parse_experiment(merged(base, with_base(settings, tmp_path)), page.name).searches


@EACH_PAGE
def test_no_page_needs_the_data_that_readers_lack(page):
    assert "../shared" not in page.read_text(encoding="utf-8")
