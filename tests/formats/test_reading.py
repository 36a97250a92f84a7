import bz2
import functools
import gzip
import lzma
import random
import re

import pytest
from hypothesis import settings

from relcsp.formats.reading import read_model
from relcsp.formats.source import decode
from relcsp.model.coding import encode_deferring
from relcsp.model.errors import Error, InputError, LimitError
from relcsp.tabulation.bounds import InputLimits
from tests.xcsp_text import instance, solutions, version2

DIMACS = "c 1 größe\np cnf 2 2\n1 2 0\n-1 -2 0\n"
XCSP3 = '<?xml version="1.0" encoding="UTF-8"?>\n' + instance(
    {"größe": [0, 1], "x2": [0, 1]}, "<intension>ne(größe,\nx2)</intension>"
)
PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    functools.partial(lzma.compress, format=lzma.FORMAT_ALONE),
]


def assert_reads(path, data):
    path.write_bytes(data)
    model = read_model(path)
    assert (model.visible(), solutions(model)) == (["größe", "x2"], [(0, 1), (1, 0)])


@pytest.mark.parametrize("text", [DIMACS, XCSP3], ids=["DIMACS", "XCSP3"])
class TestSavedAnyWay:
    @pytest.mark.parametrize(
        "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    )
    def test_encodings_and_line_ends(self, tmp_path, text, encoding):
        for end in ("\n", "\r\n", "\r"):
            assert_reads(tmp_path / "problem", (end + text.replace("\n", end)).encode(encoding))

    @pytest.mark.parametrize("pack", PACKERS)
    def test_compression_is_told_by_content(self, tmp_path, text, pack):
        assert_reads(tmp_path / "problem.txt", pack(text.encode()))


def test_a_declared_or_given_code_page_is_used():
    declared = '<?xml version="1.0" encoding="ISO-8859-2"?><ł/>'
    assert decode(declared.encode("iso-8859-2"), "f") == declared
    assert decode("ł".encode("cp1250"), "f", "cp1250") == "ł"


@pytest.mark.parametrize("pack", PACKERS)
def test_damaged_and_oversized_archives(tmp_path, pack):
    path, packed = tmp_path / "f.cnf.gz", pack(DIMACS.encode() + b" " * 10**5)
    path.write_bytes(packed)
    with pytest.raises(LimitError, match=r"more than 1,000 bytes in .*f\.cnf\.gz.*--max-bytes"):
        read_model(path, bounds=InputLimits(max_bytes=1000))
    path.write_bytes(packed[:30])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_model(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot read"), ("", "is empty"), ("hello", "is not XML"), ("<html/>", "root element is <html>")],
)
def test_what_is_not_a_problem(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "f.xml").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_model(tmp_path / "f.xml")


VARIABLES = (
    '<array id="x" size="[2][2]"><domain for="x[0][]">0..2</domain><domain for="others">1 2</domain></array>'
    '<var id="y">-1..2</var><var id="z" as="y"/><var id="s" type="symbolic">a b</var>'
)
CONSTRAINTS = [
    '<extension id="e"><list>y s z</list><supports>(0,a,*)({1,2},b,-1)</supports></extension>',
    "<group><extension><list>%...</list><conflicts>(0,1)(2,*)</conflicts></extension><args>x[0][]</args></group>",
    '<slide circular="true"><list offset="1">x[][]</list><intension>ne(%0,div(%1,y))</intension></slide>',
    "<block><intension>or(in(y,set(1,z)),eq(s,a),gt(pow(z,2),if(y,1,mod(z,2))))</intension></block>",
    "<allDifferent><matrix>x[][]</matrix><except>0</except></allDifferent><allEqual>y z 1</allEqual>",
    "<allDifferent><list>x[0][]</list><list>y z</list><except>(0,0)</except></allDifferent>",
    "<sum><list>x[][] y</list><coeffs>2x4 z</coeffs><condition>(in,1..9)</condition></sum>",
    "<count><list>x[][]</list><values>1 y</values><condition>(le,z)</condition></count>",
    "<clause>y not(z)</clause>",
    '<element><list startIndex="1">x[][] 2</list><index rank="first">y</index><value>z</value></element>',
    "<element><matrix>(1,2)(y,0)</matrix><index>x[0][]</index><condition>(ne,z)</condition></element>",
    "<regular><list>y z</list><transitions>(p,0,q)(q,1,q)</transitions>"
    "<start>p</start><final>q</final></regular>",
    "<mdd><list>y z</list><transitions>(r,0,n)(n,1,t)</transitions></mdd>",
    "<ordered><list>y z</list><lengths>1</lengths><operator>le</operator></ordered>",
    "<instantiation><list>y s</list><values>1 a</values></instantiation>",
    "<extension><list>y</list><supports>0..1</supports></extension>",
]
PREDICATE = (
    "<parameters>int X int Y</parameters><expression><functional>lt(X,abs(Y))</functional></expression>"
)
SAMPLES = [
    DIMACS + "%\n0\n",
    *(instance(VARIABLES, constraint) for constraint in CONSTRAINTS),
    instance(
        VARIABLES, objective='<minimize type="maximum"><list>x[][]</list><coeffs>1 2 3 4</coeffs></minimize>'
    ),
    version2(
        "A B", '<relations><relation name="R" arity="2" semantics="supports">1 2|3 1</relation></relations>'
    ),
    version2(
        "A B", f'<predicates><predicate name="R">{PREDICATE}</predicate></predicates>', parameters="A B"
    ),
    version2("A B", reference="global:weightedSum", parameters="[{1 A}{2 B}]<le/>3"),
    version2("A B", reference="global:element", parameters="A [B 1] C"),
]
SURPRISES = [
    "",
    " ",
    "0",
    "-1",
    "9" * 18,
    "9" * 5000,
    "٣",
    "%9",
    "*",
    "..",
    "1..0",
    "set()",
    "x[]",
    "s",
    "a",
    "\0",
]
PIECE = re.compile(r"</?\w+>?|\w+|\s+|.")


def mutated(rng):
    text = rng.choice(SAMPLES)
    pieces = PIECE.findall(text)
    # Most changes go where they leave the XML well formed, or they would not reach the readers.
    places = [i for i, piece in enumerate(pieces) if piece[0] not in '<>"=/' or rng.random() < 0.05]
    for _ in range(rng.randint(1, 3)):
        place = rng.choice(places[rng.choice([0, len(places) // 2]) :])
        pieces[place] = rng.choice([rng.choice(SURPRISES), pieces[rng.choice(places)], pieces[place] * 2])
    text = "".join(pieces)
    if rng.random() < 0.25 and (leaves := re.findall(r"<\w+[^<>]*>[^<>]*</\w+>", text)):
        leaf = rng.choice(leaves)
        text = text.replace(leaf, rng.choice(["", leaf * 2, re.sub(">.*<", "><", leaf)]))
    return text


@pytest.mark.filterwarnings("error", "ignore::relcsp.model.errors.Note")
def test_damaged_files_are_read_or_refused(tmp_path):
    rng, path, accepted = random.Random(1), tmp_path / "f.cnf", 0
    for text in SAMPLES:
        path.write_text(text, "utf-8")
        read_model(path)
    for _ in range(trials := 40 * settings().max_examples):
        path.write_text(text := mutated(rng), "utf-8")
        try:
            encode_deferring(read_model(path))
            accepted += 1
        except Error:
            pass
        except Exception as error:
            error.add_note(text[:2000])
            raise
    assert 0.02 < accepted / trials < 0.5
