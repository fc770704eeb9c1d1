"""Run files, start points and knapsack instances, as people really save them."""

import numpy as np
import pytest

import islands
from islands.cli.runfile import read_run_file
from islands.plan import topologies
from problems.benchmarks.knapsack import read_instance
from problems.space.layout import Space
from problems.space.start import start_genes

SPACE = Space(
    {
        "größe": islands.Real(-9, 2000),
        "n": islands.Integer(0, 9),
        "alloy": islands.Choice(["Stahl", "café", 2.5]),
        "on": islands.Binary(),
    }
)
TABLE = "größe,n,alloy,on\n0.5,3,café,True\n-1.25,4,2.5,0\n"
GENES = [[0.5, 3, 1, 1], [-1.25, 4, 2, 0]]
INSTANCE = "spécification (2 knapsacks, 1 items)\n" + "".join(
    f"=\nknapsack {k}:\n capacity: +{k}.5\n item 1:\n  weight: +3\n  profit: +{k}\n" for k in (1, 2)
)
RUN = """# größe
evaluations = 50
runtime = "local"
[problem]
benchmark = "zdt1"
variables = 4
[topology]
kind = "tree"
root = { algorithm = "nsga2", mating = "neighbourhood", crossover = { kind = "sbx", eta = 5 } }
leaf = "ga"
"""
SAVINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "capitals": lambda text: text.upper().encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return save


def topology_of(path):
    options = read_run_file(path)
    return topologies.describe(topologies.resolve(options["topology"], options["problem"].schema))


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_every_file_reads_the_same_however_it_is_saved(save, saved):
    assert start_genes(saved(save(TABLE)), SPACE).tolist() == GENES
    sack = read_instance(saved(save(INSTANCE)))
    assert sack.capacities.tolist() == [1.5, 2.5]
    assert sack.profits.tolist() == [[1], [2]]
    expected = topology_of(saved(RUN))
    assert topology_of(saved(save(RUN))) == expected
    assert read_run_file(saved(save(RUN)))["runtime"] == "local"


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " , "),
        "Start points, n = 2\n\n" + TABLE.replace("\n", "\n,,,\n\n"),
        "sep=;\n" + TABLE.replace(",", ";"),
        'note,on,alloy,n,größe\n"a, b",1,café,3.0,"0,5"\nc,no,2.50,4,"-1,25"\n',
    ],
)
def test_tables_as_spreadsheets_save_them(text, saved):
    assert start_genes(saved(text), SPACE).tolist() == GENES


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("größe;n;alloy;on\n1,234;3;café;1\n", r"line 2.*'größe'.*'1,234' is ambiguous"),
        ("größe;n;alloy;on\n1.234;3;café;1\n0,5;3;café;1\n", "'1.234' is ambiguous"),
        (TABLE.replace("0.5", "0,5"), "line 2: 5 cells under a header of 4"),
        (TABLE.replace("-1.25", "-10"), r"line 3 \(row 2\), variable 'größe'.*outside"),
        (TABLE.replace(",3,", ",3.5,"), "not a whole number"),
        (TABLE.replace("café", "tin"), "'tin' is not one of"),
        (TABLE.replace("alloy", "metal"), "no column 'alloy'"),
        (TABLE.replace("alloy", "n"), "2 columns named 'n'"),
        ("größe,n,alloy,on\n", "no rows"),
        (b"\x81\x00\x00\x00\x00\x90", "not text"),
    ],
)
def test_a_bad_or_ambiguous_table_is_refused_with_the_cause(text, said, saved):
    with pytest.raises(ValueError, match=said):
        start_genes(saved(text), SPACE)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("weight: +3", "weight: heavy", "line 6"), ("1 items", "2 items", "promises 4")],
)
def test_a_bad_instance(old, new, said, saved):
    with pytest.raises(ValueError, match=said):
        read_instance(saved(INSTANCE.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("evaluations", "evalutions", "unknown key 'evalutions'; did you mean 'evaluations'"),
        ("eta =", "etta =", r"topology\.root\.crossover: unknown key 'etta'; did you mean 'eta'"),
        ("eta = 5", "eta = -5", r"topology\.root\.crossover: eta: .*greater than or equal to 0"),
        ('"nsga2"', '"nsag2"', "did you mean 'nsga2'"),
        ("benchmark =", "benchmrk =", "did you mean 'benchmark'"),
        ('kind = "tree"', 'knid = "tree"', "topology: unknown key 'knid'; did you mean 'kind'"),
        ("variables = 4", "variables = 4\nVariables = 5", "variables is given twice"),
        ("variables = 4", "variables = 4000000", "100,000"),
        ('"ga"', "\u201cga\u201d", "line 10.*straight quotes"),
        ('"ga"', '{ algorithm = "s4ga" }', "delta is missing"),
        ("# größe", "#" * 2**20, "limit of 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_run_file_is_refused_with_the_place(old, new, said, saved):
    with pytest.raises(ValueError, match=said):
        read_run_file(saved(RUN.replace(old, new)))


def test_a_run_file_says_what_optimize_says(saved, tmp_path):
    options = read_run_file(
        saved("""
seconds = 5
output = "out"
start = "seeds/front.csv"
schedule = { kind = "broods", size = 4 }
workers = [{ count = 2, gpus = 1, env = { Threads = 4 } }]
problem = { benchmark = "six-peaks" }
[topology]
kind = "custom"
islands = [{ name = "a", algorithm = "ga", objectives = ["f1"] }, { name = "b", share = 2 }]
routes = [{ source = "a", target = "b", replace = "Worst" }]
""")
    )
    assert options["output"] == tmp_path / "out"
    assert options["start"] == tmp_path / "seeds/front.csv"
    assert options["schedule"] == islands.Broods(size=4)
    assert options["workers"] == [islands.Workers(2, gpus=1, env={"Threads": "4"})]
    assert options["topology"].islands[0] == islands.Island("a", islands.GA(), ["f1"])
    assert options["topology"].routes == [islands.Route("a", "b", replace="worst")]


def test_a_japanese_comment(saved):
    assert (
        read_run_file(saved(RUN.replace("größe", "設計、評価").encode("cp932")))["evaluations"]
        == 50
    )


def test_an_earlier_front_is_a_start(tmp_path):
    problem, options = islands.benchmark("welded-beam"), {"runtime": "local", "seed": 1}
    first = islands.optimize(problem, evaluations=500, output=tmp_path, **options)
    again = islands.optimize(
        problem, evaluations=len(first), start=tmp_path / "front.csv", **options
    )
    assert np.allclose(again.objectives, first.objectives, rtol=1e-12)
