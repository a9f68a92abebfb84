"""What the commands print and draw, and the codes with which they exit."""

import io
import subprocess
import sys

import pandas as pd
import pytest

from sbmlmlmc.cli import run
from tests.shared_data import ROOT

LATTICE = "example:fisher_wave --set k_crowding=0.1 --jump A=d"
COMMANDS = [
    ("estimate example:cyclic S1 Variance(S2) -t 2 --points 5 --relative-tolerance 0.1", 10),
    (
        "estimate example:cyclic Histogram(S1,[80,100,120]) TimeAverage(S1) -t 1,2 --tolerance 0.1",
        6,
    ),
    ("estimate example:cyclic S1 -t 2 --levels TauLeap(1/2),Exact --progress", 1),
    (
        "simulate example:cyclic -t 2 --points 11 --paths 3 --method AdaptiveTauLeap(control=0.1)",
        99,
    ),
    (f"simulate {LATTICE} --lattice 6 --initial A[0]=20 -t 2 --points 3", 18),
    (f"simulate {LATTICE} --lattice 3x2 --initial A[0,1]=20 -t 2 --method ODE", 6),
    ("plan example:cyclic S1 -t 2 --tolerance 1", 1),
    ("sensitivity example:cyclic S1 -t 2 -p k,S2 --tolerance 5", 2),
    ("scan example:cyclic c.csv S1 -t 2", 2),
]


@pytest.mark.parametrize(("command", "rows"), COMMANDS)
def test_a_pipe_gets_csv_and_a_plot_is_drawn(command, rows, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("k\n0.1\n0.2\n")
    assert run([*command.split(), "--seed", "1", "--plot", "plot.png"]) == 0
    assert len(pd.read_csv(io.StringIO(capsys.readouterr().out))) == rows
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_terminal_gets_a_table(monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert run(["inspect", str(ROOT / "tests/cases/reversible_pair.xml")]) == 0
    shown = capsys.readouterr().out
    assert "A <-> B" in shown and "split into two" in shown


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("estimate missing.xml D -t 1", "No such file"),
        ("estimate broken.xml D -t 1", "not well-formed"),
        ("estimate example:gene_expression DD -t 1", "Did you mean 'D'"),
        ("estimate example:gene_expression D --time -1", "not negative"),
        ("estimate example:gene_expression D -t 1 --tolerance -1", "positive"),
        ("estimate example:gene_expression D", "--time"),
        ("estimate example:gene_expression D -t 1 --tolerence 1", "--tolerance"),
        ("estimate example:gene_expression D -t 1 -o nowhere/out.csv", "Cannot write"),
        ("estimate example:gene_expression D -t 1 -o out.xlsx", ".parquet"),
        ("simulate example:cyclic -t 1 --method TauLeap", "TauLeap(step)"),
        ("simulate example:cyclic -t 1 --set k", "NAME=VALUE"),
        ("simulate example:cyclic -t 1 --system-size big", "auto"),
    ],
)
def test_a_mistake_gets_one_line_and_code_2(command, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.xml").write_text("<sbml><model>")
    assert run(command.split()) == 2
    out, err = capsys.readouterr()
    assert not out and words in err and err.count("\n") == 1


def test_an_unmet_tolerance_still_writes_the_table(capsys):
    command = "estimate example:schlogl S1 -t 4 --tolerance 0.01 --max-seconds 0.3"
    assert run(command.split()) == 3
    assert capsys.readouterr().out.startswith("quantity,time,estimate,std_error,ci_low,ci_high\n")


def test_help_imports_nothing_numerical():
    code = "import sys; from sbmlmlmc.cli import run; run(['estimate', '--help'])"
    code += "; sys.exit('numpy' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True).returncode == 0
    )
