"""A small sound file of each text format that users give, with its reader; and the ways to save one."""

import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from kws.errors import Problems
from kws.formats.arpa import read_arpa
from kws.formats.babel import read_transcript
from kws.formats.datadir import read_table
from kws.formats.ecf import read_ecf
from kws.formats.kaldi_lattice import read_symbols
from kws.formats.kwlist import read_kwlist
from kws.formats.kwslist import read_kwslist
from kws.formats.lattice_files import read_word_graphs
from kws.formats.lexicon import read_babel_lexicon, read_kaldi_lexicon
from kws.formats.respellings import read_respellings
from kws.formats.rttm import read_rttm
from kws.formats.text import normalize_word, split_fields
from kws.workflow.config import read_config
from tests.formats.hit_rows import as_rows


class Sample(NamedTuple):
    text: str
    read: Callable
    """From a path to plain values, with words in the form in which they are matched."""
    takes_encoding: bool = True
    has_columns: bool = True
    """Whether tabs and spaces are alike in it."""


def keywords(path, encoding=None):
    return [(keyword.kwid, keyword.words) for keyword in read_kwlist(path, encoding).keywords]


def transcripts(path, encoding=None):
    rows = read_table(path, problems := Problems(), encoding)
    problems.raise_if_any()
    return {key: [*map(normalize_word, split_fields(row.value))] for key, row in rows.items()}


def turns(path, encoding=None):
    return [(*turn[:2], *map(normalize_word, turn.words)) for turn in read_transcript(path, encoding)]


def rttm(path, encoding=None):
    return [row._replace(token=normalize_word(row.token)) for row in read_rttm(path, encoding)]


def hits(path):
    found = read_kwslist(path)
    return found.kwids, as_rows(found), found.decision.tolist()


def ngrams(path):
    return {tuple(map(normalize_word, ngram)): entry for ngram, entry in read_arpa(path).entries.items()}


def symbols(path, encoding=None):
    return {number: normalize_word(word) for number, word in read_symbols(path, encoding).items()}


def lattices(path, encoding=None):
    return [
        graph._replace(links=[link._replace(word=normalize_word(link.word)) for link in graph.links])
        for graph in read_word_graphs(path, encoding=encoding)
    ]


KALDI_LATTICES = """first
0\t1\t<eps>\t1.5,20,2_1_1
1\t2\tcafé\t2,30.5,7_7_8_9
1\t2\tnoir\t3,31,7_7_8_9
2\t3\tnoir\t0.5,10,4_4
2\t4,5,
3

second
0\t1\tcafé\t1,2,3_3
1
"""
SLF = """# A comment
VERSION=1.0
UTTERANCE=first
lmscale=12.0 wdpenalty=-6.0
N=3 L=3
I=0 t=0.00
I=1 t=0.25
I=2 t=0.60
J=0 S=0 E=1 W=café a=-240.5 l=-2.0
J=1 S=0 E=1 W=!NULL a=-250.0 l=0.0
J=2 S=1 E=2 W=noir a=-300.0 l=-1.5
"""
SAMPLES = {
    "keywords.txt": Sample("café noir\nnoir\n", keywords, has_columns=False),
    "keywords.tsv": Sample("KW-1\tcafé noir\nKW-2\tnoir\n", keywords, has_columns=False),
    "kwlist.xml": Sample(
        '<kwlist language="x" compareNormalize="lowercase">\n<kw kwid="KW-1">\n<kwtext>café noir</kwtext>\n'
        "<kwinfo><attr><name>a</name><value>b</value></attr></kwinfo>\n</kw>\n</kwlist>\n",
        keywords,
    ),
    "ecf.xml": Sample(
        '<ecf language="x">\n<!-- café -->\n'
        '<excerpt audio_filename="a.sph" channel="1" tbeg="0.5" dur="9.25" source_type="cts"/>\n</ecf>\n',
        read_ecf,
        takes_encoding=False,
    ),
    "kwslist.xml": Sample(
        '<kwslist system_id="café">\n<detected_kwlist kwid="KW-1" oov_count="0">\n'
        '<kw file="a" channel="1" tbeg="1.5" dur="0.25" score="0.75" decision="YES"/>\n'
        '<kw file="a" channel="2" tbeg="3" dur="0.5" score="1e-3" decision="NO"/>\n'
        "</detected_kwlist>\n</kwslist>\n",
        hits,
        takes_encoding=False,
    ),
    "ref.rttm": Sample(
        ";; A comment\nLEXEME a 1 0.50 0.25 café lex ann <NA>\nLEXEME a 1 0.75 0.50 noir lex ann 0.5 <NA>\n",
        rttm,
    ),
    "text": Sample("1_2 café noir\n13_1 noir <noise>\n", transcripts),
    "babel.txt": Sample("[0.000]\ncafé noir\n[1.250]\n<no-speech>\n[2.500]\n", turns),
    "lexicon.txt": Sample("café k a0 f e1\nnoir n w a1 r\n", read_kaldi_lexicon),
    "lexiconp.txt": Sample("café 1.0 k a f e\nnoir 0.5 n w a r\n", read_kaldi_lexicon),
    "babel_lexicon.txt": Sample(
        'café\tk a _1 . " f e _2\nnoir\tn w a r\tn u r\n', read_babel_lexicon, has_columns=False
    ),
    "lm.arpa": Sample(
        "\\data\\\nngram 1=3\nngram 2=1\n\n\\1-grams:\n-1\t</s>\n-0.5\tcafé\t-0.25\n-0.5\tnoir\n\n"
        "\\2-grams:\n-0.1\tcafé noir\n\n\\end\\\n",
        ngrams,
        takes_encoding=False,
    ),
    "pairs.csv": Sample("word,respelling\ncafé,ca-phê\nnoir,noa\n", read_respellings, has_columns=False),
    "words.txt": Sample("<eps> 0\ncafé 1\nnoir 2\n", symbols),
    "lat.txt": Sample(KALDI_LATTICES, lattices),
    "first.slf": Sample(SLF, lattices),
    "config.yaml": Sample(
        "# café\nmodels:\n  mono: {kind: mono, gaussians: 40}\nsearches:\n  words:\n    model: mono\n",
        read_config,
        takes_encoding=False,
        has_columns=False,
    ),
}


WAYS = {
    "BOM": lambda clean: clean.encode("utf-8-sig"),
    "UTF-16": lambda clean: clean.encode("utf-16"),
    "UTF-16 without a mark": lambda clean: clean.encode("utf-16-be"),
    "UTF-32": lambda clean: clean.encode("utf-32"),
    "CRLF": lambda clean: clean.replace("\n", "\r\n").encode(),
    "CR": lambda clean: clean.replace("\n", "\r").encode(),
    "Notepad's Unicode": lambda clean: clean.replace("\n", "\r\n").encode("utf-16"),
    "NFD": lambda clean: unicodedata.normalize("NFD", clean).encode(),
    "blank lines": lambda clean: ("\n" + clean.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda clean: clean.replace("\n", "  \n").encode(),
    "no last line end": lambda clean: clean.rstrip().encode(),
    "capitals": lambda clean: clean.replace("café", "CAFÉ").replace("noir", "Noir").encode(),
}
