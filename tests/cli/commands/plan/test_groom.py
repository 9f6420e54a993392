import csv
import re
import shlex
from pathlib import Path

from tests.support.grooming import FILES

ROOT = Path(__file__).parents[4]
GROOM = ("plan", "groom", *FILES, "--iterations", "2000")


def test_json_has_circuits_both_bounds_and_the_cost_without_grooming(cli):
    plan = cli(*GROOM, "--json").json
    assert (plan["wavelengths"], plan["lower_bound"], plan["optimal"]) == (1, 1, True)
    assert (plan["capacity"], plan["rate_unit"]) == (10**11, "bit/s")
    assert plan["lightpath_bound"] == 4
    assert plan["ungroomed"]["lightpaths"] == 9
    assert sum(c["rate"] for c in plan["circuits"] if c["demand"] == "south") == 30 * 10**9
    for path in plan["lightpaths"]:
        riding = [c["rate"] for c in plan["circuits"] if path["id"] in c["lightpaths"]]
        assert path["load"] == sum(riding) <= 10**11


def test_every_option_reaches_the_planner(cli):
    flags = ("--capacity", "40G", "--objective", "lightpaths", "--max-hops", "1", "--no-split")
    plan = cli(*GROOM, *flags, "--json").json
    assert (plan["capacity"], plan["objective"]) == (4 * 10**10, "lightpaths")
    assert [len(circuit["lightpaths"]) for circuit in plan["circuits"]] == [1] * 9


def test_compare_has_a_row_for_each_method(cli):
    heading, *rows = cli(*GROOM, "--compare").out.splitlines()
    assert heading.split()[1:7] == [
        *("WAVELENGTHS", "BOUND", "UNGROOMED"),
        *("LIGHTPATHS", "BOUND", "UNGROOMED"),
    ]
    assert [row.split()[0] for row in rows] == ["auto", "tg-lrwa", "exact"]


def test_the_tables_show_rates_as_people_write_them(cli, tmp_path):
    done = cli(*GROOM, "--no-split", "--out", tmp_path / "plan.csv")
    assert re.search(r"^backup +2\.5G +\d", done.out, re.MULTILINE)
    rows = csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert len({name for row in rows for name in row["demand"].split("|")}) == 6


def test_a_bad_rate_is_bad_input(cli, tmp_path):
    (tmp_path / "demands.csv").write_text("source,destination,rate\nHub,East,1G\nHub,West,-1G\n")
    done = cli("plan", "groom", FILES[0], tmp_path / "demands.csv")
    assert done.status == 2
    assert re.search(r"demands\.csv.* 3.*'-1G' is not a rate", done.err)


def test_the_manuals_examples_hold(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = Path("docs/grooming.md").read_text()
    command, shown = re.search(r"```console\n\$ waveplane (.*?)\n(.*?)```", page, re.S).groups()
    assert cli(*shlex.split(command)).out.startswith(shown)
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], {})
