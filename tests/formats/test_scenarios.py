import pytest

from waveplane import InvalidInput
from waveplane.formats.scenarios import load_scenario

HEAD = "topology: links.csv\nsteps:\n- {at: 1, reserve: NO, source: A, destination: 007}\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "links.csv").write_text("a,b\nA,007\n007,Zürich\n", encoding="utf-8")
    (tmp_path / "timed.csv").write_text("source,destination,start,end\nA,007,1,2\n")

    def read(text, *more, encoding="utf-8"):
        (tmp_path / "s.yaml").write_text(text, encoding=encoding)
        return load_scenario(tmp_path / "s.yaml", *more)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_steps_are_read_as_people_write_them(load, encoding):
    text = HEAD + (
        "- {Time: '1,5', Reserve: tree, From: A, To: [007, Zürich], Start: 1 min}\n"
        "- {after: 250ms, probe: NO, expect: LIT, within: 2}\n"
        "- {at: 2s, reserve: c, src: A, dst: Zürich, rate: 10 Gbps, one way: Yes}\n"
    )
    first, tree, probe, circuit = load(text, encoding=encoding).steps
    assert (first.subject, first.request.destinations[0].node) == ("NO", "007")
    assert (tree.at, tree.request.start, tree.request.one_way) == (1.5, 60, True)
    assert (probe.at, probe.after, probe.expect, probe.within) == (1.5, 0.25, "lit", 2)
    assert (circuit.request.rate, circuit.request.one_way) == (10**10, True)


def test_a_topology_in_the_command_replaces_the_scenarios_own(load, tmp_path):
    (tmp_path / "other.csv").write_text("a,b,km\nA,007,5\n")
    (link,) = load("wavelengths: 3\n" + HEAD, tmp_path / "other.csv").network.links
    assert (link.km, link.wavelengths) == (5, 3)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("{at: 2}", "exactly one of"),
        ("{cut: A-007, repair: A-007}", "exactly one of"),
        ("{cut: 007-B}", "unknown link '007-B'"),
        ("{cut: A-007, expect: dark}", "'expect' does not go with 'cut'"),
        ("{at: 0.5, probe: NO}", "before the step above"),
        ("{at: soon, probe: NO}", "not a duration"),
        ("{at: -1, probe: NO}", "not between"),
        ("{probe: ON}", "not reserved by an earlier step"),
        ("{probe: NO, expect: on}", "not lit or dark"),
        ("{probe: NO, within: 1s}", "needs an outcome"),
        ("{stream: NO, frames_per_second: 0}", "above 0"),
        ("{stream: NO, duration: 0}", "more than zero"),
        ("{reserve: NO, source: A, destination: 007}", "already the name"),
        ("{reserve: x, source: A, destination: Zurich}", "did you mean 'Zürich'"),
        ("{reserve: x, source: A}", "no destination"),
        ("{reserve: x, source: A, destination: 007, start: 0}", "before the step itself"),
        ("{reserve: x, source: A, destination: 007, rate: 9T}", "more than 64 wavelengths"),
        ("{reserve: x, source: A, destination: 007, protect: '?'}", "not yes or no"),
        ("{batch: x, demands: none.csv}", "cannot be read"),
        ("{batch: x, demands: timed.csv}", "has times"),
    ],
)
def test_a_bad_step_is_named_by_its_line(load, step, cause):
    with pytest.raises(InvalidInput, match=f"s.yaml, line 4.*{cause}"):
        load(f"{HEAD}- {step}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must be a mapping"),
        ("topology: links.csv", "no 'steps'"),
        ("steps: [{cut: A-007}]", "name a topology"),
        (HEAD.replace("links", "gone"), "line 1.*gone.csv"),
    ],
)
def test_a_scenario_needs_steps_and_a_network(load, text, cause):
    with pytest.raises(InvalidInput, match=cause):
        load(text)
