"""Which ECF, RTTM and keyword lists a set gets."""

import shutil

import pytest

from kws.corpus.dataset import nist_sources
from kws.corpus.summary import read_summary
from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.formats.kwlist import Kwlist, read_kwlist, write_kwlist
from kws.formats.rttm import RttmRow, write_rttm
from tests.corpus.making import (
    add_side,
    assert_reports,
    excerpts_in,
    phrases_in,
    plan_corpus,
    prepare,
    problems_of,
    side_name,
    write,
    write_pack,
)

STEM = "IARPA-babel206b-v0.1e_conv-"


def put(path, speakers=(), seconds=3.0, language=206):
    """An ECF or an RTTM of these speakers' sides, or a list whose one keyword tells which file it is."""
    path.parent.mkdir(parents=True, exist_ok=True)
    files = [side_name(speaker, language) for speaker in speakers]
    if path.name.endswith("ecf.xml"):
        write_ecf(path, Ecf(tuple(Excerpt(file, 1, 0, seconds, "splitcts") for file in files)))
    elif path.suffix == ".rttm":
        write_rttm(path, [RttmRow(file, 1, 0.2, 0.5, "sawubona") for file in files])
    else:
        write_kwlist(path, Kwlist.from_phrases(["".join(filter(str.isalnum, path.name.split("-")[-1]))]))


@pytest.fixture
def release(tmp_path):
    root = tmp_path / "release"
    write_pack(root / "IARPA_BABEL_OP1_206")
    top = root / "IndusDB.20140101"
    put(top / f"{STEM}dev.ecf.xml", [2, 3])
    put(top / f"{STEM}eval.ecf.xml", [4, 5, 6, 7])
    for name in ("dev.kwlist2", "dev.kwlist10", "eval.kwlist3", "eval.kwlist4"):
        put(top / f"{STEM}{name}.xml")
    for part, speakers, number in (("dev", [2, 3], 2), ("evalpart1", [5], 4)):
        folder = top / f"{STEM}{part}"
        put(folder / f"{STEM}{part}.scoring.ecf.xml", speakers, 2.5)
        put(folder / f"{STEM}{part}.mitllfa3.rttm", speakers)
        put(folder / f"{STEM}{part}.annot.kwlist{number}.xml")
    put(top / f"{STEM}dev/{STEM}dev.mitllfa2.rttm", [2])
    for name in ("scoring.ecf.xml", "mitllfa3.rttm", "kwlist.xml"):
        put(top / f"IARPA-babel104b-v0.4bY_conv-dev.{name}", [2, 3], language=104)
    return root


def files_of(folder, name):
    """The summary's ECF, RTTM and keyword lists, without their folders and stem."""
    origins = read_summary(folder)[name].files.values()
    return [[path.rpartition(STEM)[2] for path in origin.split(", ")] for origin in origins]


@pytest.mark.parametrize("inner", ["", "IARPA_BABEL_OP1_206"])
def test_each_set_gets_the_files_of_one_partition_of_its_language(release, workdir, inner):
    folder, prepared = prepare(workdir, path=release / inner)
    dev_lists = ["dev.annot.kwlist2.xml", "dev.kwlist10.xml"]
    assert files_of(folder, "dev") == [["dev.scoring.ecf.xml"], ["dev.mitllfa3.rttm"], dev_lists]
    assert files_of(folder, "eval") == [
        [f"evalpart1.{name}"] for name in ("scoring.ecf.xml", "mitllfa3.rttm", "annot.kwlist4.xml")
    ]
    assert excerpts_in(folder / "eval/ecf.xml") == [(side_name(5), 0, 2.5)]
    assert list(nist_sources(folder / "eval")) == [side_name(5)]
    lists = {name: phrases_in(workdir / part.path) for name, part in prepared.kwlists("dev").items()}
    assert lists == {STEM + name: [name.replace(".", "")] for name in dev_lists}
    assert read_kwlist(workdir / prepared.kwlist("dev").path).kwids == ("1-KW-0001", "2-KW-0001")


@pytest.mark.parametrize("how", ["its ECF is named", "a copy of its ECF is named", "the part has no ECF"])
def test_the_whole_of_eval_is_never_scored_against_a_part(release, workdir, how):
    top, references = release / "IndusDB.20140101", {}
    if how == "the part has no ECF":
        next(top.glob("*/*evalpart1.scoring.ecf.xml")).unlink()
    else:
        ecf = top / f"{STEM}eval.ecf.xml"
        references = {"eval": {"ecf": shutil.copy(ecf, release / "all.xml") if "copy" in how else ecf}}
    folder, prepared = prepare(workdir, path=release, references=references)
    assert prepared.rttm("eval") is None
    assert len(excerpts_in(folder / "eval/ecf.xml")) == 4
    assert list(prepared.kwlists("eval")) == [f"{STEM}eval.kwlist3.xml", f"{STEM}eval.kwlist4.xml"]


def test_an_indus_db_may_lie_anywhere_and_two_that_fit_alike_need_a_choice(release, workdir, tmp_path):
    top = (release / "IndusDB.20140101").rename(tmp_path / "nist")
    assert plan_corpus(workdir, path=release)[1].rttm("dev") is None
    options = {"kind": "babel", "path": release, "indus_db": top}
    assert plan_corpus(workdir, **options)[1].rttm("dev")
    for name in ("scoring.ecf.xml", "rttm"):
        put(top / f"IARPA-babel206b-v0.2_conv-dev.{name}", [2, 3])
    assert_reports(problems_of(workdir, **options), ("v0.1e", "v0.2", "corpus.references.dev.ecf"))
    chosen = {"dev": {"ecf": top / "IARPA-babel206b-v0.2_conv-dev.scoring.ecf.xml"}}
    folder, _ = prepare(workdir, **options, references=chosen)
    assert read_summary(folder)["dev"].files["RTTM"].endswith("v0.2_conv-dev.rttm")


@pytest.mark.parametrize(("name", "speakers", "share"), [("dev", [2], "50%"), ("eval", [4], "75%")])
def test_an_rttm_that_lacks_recordings_stops_the_run(tmp_path, workdir, name, speakers, share):
    pack = write_pack(tmp_path / "pack")
    put(pack / f"conversational/{name}/ref.rttm", speakers)
    assert_reports(problems_of(workdir, path=pack), ("ref.rttm", f"does not cover {share}"))
    assert prepare(workdir, path=pack, max_uncovered_share=0.8)[1].rttm(name)


def test_an_rttm_needs_no_row_for_a_silent_side_but_may_not_break_off(tmp_path, workdir):
    dev = write_pack(tmp_path / "pack") / "conversational/dev"
    put(dev / "ref.rttm", [2])
    add_side(dev, side_name(3), "[0]|<no-speech> <cough>|[3]")
    add_side(dev, side_name(2), "[0]|sawubona|[2]|<no-speech>|[100]", 100)
    prepare(workdir, path=tmp_path / "pack")
    add_side(dev, side_name(2), "[0]|sawubona|[2]|baba|[50]|mama|[100]", 100)
    assert_reports(problems_of(workdir, path=tmp_path / "pack"), ("ref.rttm", "does not cover 96%"))


def test_a_data_directory_may_have_several_lists_and_lend_them(corpus, workdir):
    (corpus / "test/text").unlink()
    write(corpus / "dev/keywords.txt", "noir\n")
    write(corpus / "dev/keywords2.txt", "crème\nnoir\n")
    _, prepared = prepare(workdir, path=corpus)
    lists = {name: phrases_in(workdir / part.path) for name, part in prepared.kwlists("test").items()}
    assert lists == {"keywords.txt": ["noir"], "keywords2.txt": ["crème", "noir"]}
    (corpus / "dev/keywords2.txt").rename(corpus / "dev/keywords3.txt")
    assert "keywords3.txt" in read_summary(prepare(workdir, path=corpus)[0])["dev"].files["keywords"]
    named = {"test": {"kwlist": ["dev/keywords3.txt", "dev/keywords.txt"]}}
    _, prepared = prepare(workdir, path=corpus, references=named)
    assert phrases_in(workdir / prepared.kwlist("test").path) == ["crème", "noir", "noir"]


def test_drawn_keywords_are_announced_for_the_set_that_borrows_them_too(corpus, workdir, caplog):
    (corpus / "test/text").unlink()
    with caplog.at_level("INFO"):
        prepare(workdir, path=corpus)
    assert "dev: keywords: 6 drawn at random from the transcripts of dev" in caplog.text
    assert "test: keywords: those of dev: 6 drawn" in caplog.text
