import re
import shlex
from pathlib import Path

from tests.support.fairness import FILES

ROOT = Path(__file__).parents[4]


def test_json_has_ratios_as_numbers_and_as_fractions(cli):
    plan = cli("plan", "fair", *FILES, "--conversion", "--json").json
    assert (plan["min_ratio"], plan["min_ratio_exact"]) == (11 / 15, "11/15")
    assert (plan["upper_bound"], plan["upper_bound_exact"]) == (34 / 45, "34/45")
    assert plan["optimal"] is plan["min_ratio_optimal"] is plan["conversion"] is True
    assert [path["wavelength"] for path in plan["lightpaths"]] == [None] * 34
    assert plan["shares"][0] == {
        "demand": "d1",
        "source": "1",
        "destination": "4",
        "asked": 10,
        "granted": 8,
        "ratio": 0.8,
        "ratio_exact": "4/5",
    }


def test_compare_has_a_row_for_each_method_and_rule(cli):
    heading, *rows = cli("plan", "fair", *FILES, "--conversion", "--compare").out.splitlines()
    assert "SMALLEST RATIO" in heading
    methods = [row.split()[0] for row in rows]
    assert methods == ["auto", "smcrp", "smcrp-fifo", "smcrp-lifo", "exact"]
    assert "11/15" in rows[0]


def test_a_pair_with_no_route_is_a_warning(cli, tmp_path):
    (tmp_path / "links.csv").write_text("a,b,wavelengths\nA,B,1\nC,D,1\n")
    (tmp_path / "demands.csv").write_text("id,source,destination,count\n[b]x,A,C,1\ny,A,B,2\n")
    done = cli("plan", "fair", tmp_path / "links.csv", tmp_path / "demands.csv")
    assert done.status == 0
    assert "warning: no route for demand '[b]x' (A to C)" in done.err
    assert re.search(r"^\[b\]x +A +C +1 +0 +0.0000$", done.out, re.MULTILINE)
    assert re.search(r"^y +A +B +2 +1 +0.5000 = 1/2$", done.out, re.MULTILINE)


def test_the_manuals_examples_hold(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = Path("docs/fairness.md").read_text()
    command, shown = re.search(
        r"```console\n\$ waveplane (.*?)\n(.*?)```", page, re.DOTALL
    ).groups()
    assert cli(*shlex.split(command)).out.startswith(shown)
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], {})
