"""Run the manual's commands and programs, and every preset, in miniature on the toy corpus.

Bash reads each block, so loops, variables and globs are as a user would have them. It records the commands,
which then run in this process.
"""

import argparse
import doctest
import gzip
import importlib
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from kws.cli.main import COMMANDS, main
from kws.experiment.results import plan_results
from kws.formats.kwlist import read_kwlist
from kws.formats.kwslist import read_kwslist
from kws.workflow.config import presets
from scripts.presets import plan_preset
from scripts.tables import everything, speakers
from tests.conftest import CHECKOUT
from tests.docs.miniature import miniaturize
from tests.docs.pages import PAGES, blocks_of
from tests.toy import WORDS, write_toy_corpus

# A command is its standard input and its arguments, each ended by a NUL, and then a separator.
RECORDER = r"""
set -euo pipefail
record() { printf '%s\0' "$(cat)" "$@"; printf '\36'; }
kws() { record kws "$@"; }
python() { record python "$@"; }
./run.sh() { kws run "$@"; }
sudo() { test -x "$CHECKOUT/$1"; shift; "$@"; }
scripts/test.sh() { test -x "$CHECKOUT/scripts/test.sh"; }
pip() { :; }
python3() { test "$*" = "-m venv .venv"; }
scripts/install.sh() { test -x "$CHECKOUT/scripts/install.sh"; }
.() { test "$1" = .venv/bin/activate; }
lattice-align-words() { :; }
"""
CORPORA = ("CORPUS", "PACK", "recordings")
WORKDIRS = ("DIR", "work")
# These print the manual's tables, and run here. Other scripts measure speed or need real data.
SCRIPTS_TO_RUN = (
    "results",
    "fusion",
    "point_process",
    "papers",
    "proxies",
    "oov",
    "paper_systems",
    "semi_supervised",
    "keyword_filler",
)
# In miniature these are their `_small` forms, but for the loan words of `chen`, which `loan_words` has too.
FULL_SIZED = ("chen", "wegmann")
# These rest on a network that is too small, in miniature, to learn the toy language well.
HARDLY_TRAINED = (
    "filler",
    "oov",
    "papers",
    "ppm",
    "pretrained",
    "pretrained_small",
    "tandem",
    "tdnn",
    "wegmann_small",
)


class ArgumentsAreGood(Exception):
    pass


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A folder with every file that the manual supposes. Its work directories are one, to share stages."""
    desk = tmp_path_factory.mktemp("manual") / "desk"
    corpus = desk.parent / "toy"
    truth = write_toy_corpus(corpus, (("train", 40), ("dev", 14), ("test", 14)))
    (desk.parent / "truth.json").write_text(json.dumps(truth))
    for name, target in [*((name, corpus) for name in CORPORA), *((name, desk) for name in WORKDIRS)]:
        (desk / name).parent.mkdir(parents=True, exist_ok=True)
        (desk / name).symlink_to(target)
    with pytest.MonkeyPatch.context() as patch:
        miniaturize(patch)
        patch.chdir(desk)
        patch.setenv("KWS_PLUGIN_PATH", "")
        patch.setattr(sys, "path", list(sys.path))
        assert main(["run", "--config", "gmm", "--corpus", "CORPUS"]) == 0
        _lay_out_files(desk, corpus)
        yield desk


def _lay_out_files(desk, corpus):
    prepared = next(desk.glob("data/*/dev")).parent
    kwslists = {row["set"]: row["kwslist"] for row in json.loads(Path("exp/results.json").read_text())}
    for name in ("dev", "test"):
        shutil.copytree(prepared / name, name)
        for system in "ab":
            shutil.copy(kwslists[name], f"{system}.{name}.xml")
    rttms = {path.read_text().split()[1]: path for path in desk.glob("exp/reference/*/ref.rttm")}
    for source, copies in {
        rttms["dev0"]: ("ref.rttm", "dev/ref.rttm"),
        rttms["test0"]: (corpus / "test/ref.rttm",),
        "dev/ecf.xml": ("ecf.xml",),
        "dev/kwlist.xml": ("kwlist.xml",),
        "a.dev.xml": ("old.xml", "new.xml"),
    }.items():
        for copy in copies:
            shutil.copy(source, copy)
    Path("calls").mkdir()
    soundfile.write("calls/one.wav", *soundfile.read(corpus / "audio/test0.flac", frames=80_000))
    soundfile.write("word.wav", *soundfile.read(corpus / "audio/test1.flac", frames=4000))
    Path("meeting.wav").symlink_to("calls/one.wav")
    Path("meeting.rttm").write_text("SPEAKER meeting 1 0.50 3.20 <NA> <NA> anna <NA> <NA>\n")
    assert main(["export", "kaldi", "-o", "exported"]) == 0
    Path("lat.1.txt").write_bytes(gzip.decompress(Path("exported/lat.txt.gz").read_bytes()))
    for name in ("words.txt", "segments"):
        shutil.copy(f"exported/{name}", name)
    Path("lexicon.txt").write_text("".join(f"{word} {' '.join(word)}\n" for word in WORDS))
    Path("names.txt").write_text("taxi\n")
    Path("pairs.csv").write_text("taxi,tắc-xi\nradio,ra-đi-ô\n", encoding="utf-8")


def commands_in(block):
    recorded = subprocess.run(
        ["bash", "-c", f"CHECKOUT='{CHECKOUT}'{RECORDER}{block}"], input="", capture_output=True, text=True
    )
    assert recorded.returncode == 0, block + recorded.stderr
    return [command.split("\0")[:-1] for command in recorded.stdout.split("\36")[:-1]]


def check_arguments(module, arguments, patch):
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse(parser)
        raise ArgumentsAreGood

    patch.setattr(sys, "argv", [module, *arguments])
    patch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    with pytest.raises(ArgumentsAreGood):
        importlib.import_module(module).main()


def share_of_right_best_hits(desk, kwslist):
    """The share of test's keywords whose best hit begins where the toy's generator said them."""
    truth, hits = json.loads((desk.parent / "truth.json").read_text()), read_kwslist(desk / kwslist)
    phrases = {keyword.kwid: keyword.words for keyword in read_kwlist(desk / "test/kwlist.xml").keywords}
    right = 0
    for kwid, rows in zip(hits.kwids, hits.posting_lists(), strict=True):
        for best in rows[:1]:
            words, starts = zip(*truth[hits.recordings[hits.recording[best]][0]], strict=True)
            right += any(
                words[place : place + len(phrases[kwid])] == phrases[kwid]
                and abs(start - hits.start[best]) < 0.25
                for place, start in enumerate(starts)
            )
    return right / len(phrases)


# The ready-made system knows no toy language, and tests/index/test_ready_made.py gives it English.
@pytest.mark.parametrize("preset", [name for name in presets() if name not in ("ready_made", *FULL_SIZED)])
def test_each_preset_finds_the_keywords_where_they_were_said(desk, preset):
    assert main(["run", "--config", preset, "--corpus", "CORPUS"]) == 0
    rows = json.loads((desk / "exp/results.json").read_text())
    final = next(row for row in rows if (row["system"], row["set"]) == ("final", "test"))
    least_stwv, least_share = (0.5, 0.4) if preset in HARDLY_TRAINED else (0.8, 0.8)
    assert final["stwv"] >= least_stwv
    assert share_of_right_best_hits(desk, final["kwslist"]) >= least_share


@pytest.mark.parametrize("preset", FULL_SIZED)
def test_a_full_sized_preset_plans_the_jobs_of_its_small_form(desk, preset):
    def titles(name):
        planner = plan_preset(name, Path("CORPUS"), desk)
        plan_results(planner)
        return {job.title for job in planner.plan.jobs.values()}

    assert titles(preset) >= titles(f"{preset}_small")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page, "sh")], ids=lambda page: page.name
)
def test_the_commands_run(desk, page):
    shutil.copy("a.dev.xml", "hits.xml")
    for block in blocks_of(page, "sh"):
        for typed, program, *arguments in commands_in(block):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
                if program == "kws":
                    assert main(arguments) == 0, arguments
                else:
                    check_arguments(arguments[0].removesuffix(".py").replace("/", "."), arguments[1:], patch)
    # The README's index stays, as it does for a reader who goes on to the tutorial.
    for made in ("index", "theirs", "spoken") if page.name != "README.md" else ():
        shutil.rmtree(made, ignore_errors=True)


@pytest.mark.parametrize("name", [*(f"tables.{name}" for name in SCRIPTS_TO_RUN), "benchmarks.gmm"])
def test_a_script_prints_its_tables(desk, name, monkeypatch, capsys):
    script = importlib.import_module(f"scripts.{name}")
    monkeypatch.setattr(sys, "argv", [name, "CORPUS", "--workdir", "DIR"])
    if name == "tables.semi_supervised":
        # A fifth of the toy is too little to train on.
        monkeypatch.setattr(script, "SHARE", 0.6)
    if name == "tables.fusion":
        # A paper's claim may fail on a toy, and the script must then say so. It passes if all hold.
        for holds, status in ((True, 0), (False, 1)):
            first, (systems, baselines, _) = next(iter(script.CLAIMS.items()))
            claims = {label: (*claim[:2], lambda found: True) for label, claim in script.CLAIMS.items()}
            monkeypatch.setattr(
                script, "CLAIMS", claims | {first: (systems, baselines, lambda _, h=holds: h)}
            )
            assert script.main() == status
    else:
        assert script.main() in (None, 0)
    assert ("| --- |" if name.startswith("tables") else "CPU s") in capsys.readouterr().out


def test_the_one_command_gives_every_script_arguments_that_it_takes():
    corpora = (everything.MBOSHI, everything.SPEECHOCEAN)
    commands = dict(each for name in corpora for each in everything.commands(Path(name), Path(), ["jobs=2"]))
    assert commands.keys() == everything.TABLES.keys()
    for module, *arguments in commands.values():
        with pytest.MonkeyPatch.context() as patch:
            check_arguments(module, arguments, patch)


def test_rearranged_recordings_score_as_the_run_does(desk, monkeypatch, capsys):
    # A conversation leaves out the recordings' digital silence, which the toy's models have never heard.
    arrangements = ["--arrangements", "run", "conversation", "--exhaustive"]
    monkeypatch.setattr(sys, "argv", ["speakers", "CORPUS", "--workdir=DIR", "--cores=1", *arrangements])
    speakers.main()
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:4]]
    assert [row[0] for row in rows] == ["| run", "| conversation"]
    # In so short a set the threshold is erratic, so the OTWVs are compared.
    own, rearranged = (float(row[-1].strip(" |")) for row in rows)
    assert own > 0.7
    assert rearranged > own - 0.2


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page, "python")], ids=lambda page: page.name
)
def test_the_programs_run(desk, page):
    assert main(["run", "--config", "gmm", "--corpus", "CORPUS"]) == 0
    shutil.copy("a.dev.xml", "hits.xml")
    folder = next(
        path
        for path in desk.glob("exp/index/index_lattices-*")
        if "\nki " in (path / "words.txt").read_text()
    )
    names = {"folder": folder, "__name__": __name__}
    for block in blocks_of(page, "python"):
        if block.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(block, {}, page.name, None, 0)
            assert doctest.DocTestRunner().run(session).failed == 0
        else:
            exec(block, names)
    shutil.rmtree("index", ignore_errors=True)


def run_plugins(desk, name, *edits):
    page = CHECKOUT / "docs/plugins.md"
    module = "\n".join(blocks_of(page, "python"))
    for old, new in edits:
        assert old in module
        module = module.replace(old, new)
    (desk / f"{name}.py").write_text(module)
    (desk / "mine.yaml").write_text(blocks_of(page, "yaml")[0].replace("my_module", name))
    importlib.invalidate_caches()
    return main(["run", "--config", "mine.yaml", "--corpus", "CORPUS"])


def test_the_example_plugins_find_keywords(desk):
    assert run_plugins(desk, "examples") == 0
    rows = [row for row in json.loads((desk / "exp/results.json").read_text()) if row["set"] == "test"]
    assert {row["system"] for row in rows if row["stwv"] > 0.7} == {"words", "nearest", "long", "final"}


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("vector", ("return pooled.select(", "return np.array("), "must return kws.Hits, not ndarray"),
        ("table", ("hits.score**self.exponent", "hits"), "a score for each hit"),
        ("turned", ("lambda features: features @", "lambda features: features[1:] @"), "frames by pdfs"),
    ],
)
def test_a_plugin_that_gives_the_wrong_thing_is_told_so(desk, capsys, name, edit, message):
    assert run_plugins(desk, name, edit) == 2
    assert message in capsys.readouterr().err


def test_a_dry_run_names_the_jobs_that_a_change_reruns(desk, capsys):
    command = [
        "run",
        "--config",
        "gmm",
        "--corpus",
        "CORPUS",
        "--set",
        "searches.words.normalize.threshold=0.3",
    ]
    for _ in range(2):
        assert main([*command, "--dry-run"]) == 0
        lines = capsys.readouterr().out.splitlines()
        jobs, caution = [line for line in lines if line.startswith("  ")], lines[-1]
        assert jobs == ["  normalise words", "  score all systems", "  write the report"]
        assert caution.startswith("The corpus has not been checked; `kws check")


def test_a_short_dev_list_is_warned_of(desk, capsys):
    assert main(["run", "--config", "gmm", "--corpus", "CORPUS"]) == 0
    assert "Caution: dev has 12 keywords" in capsys.readouterr().out
    assert "too few to tune" in (desk / "exp/report.html").read_text()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_its_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: kws {command}")
