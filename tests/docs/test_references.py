"""What the manual names exists, and what exists is in the manual."""

import re
import sys
from urllib.parse import unquote, urlsplit

import pytest
import typer
from tests.docs.manual import PAGES, ROOT, anchors, commands, links, reads_as, spans
from typer.core import TyperCommand

from waveplane.cli.main import COMMANDS, app

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


def mentions(pages=PAGES):
    """Each `(page, text)` that is set as code."""
    return [(page, text) for page in pages for text in (*spans(page), *map(str, commands(page)))]


@pytest.fixture(scope="module")
def flags():
    """From each command, such as `plan rwa`, to its flags. A group has those of its commands."""
    root = typer.main.get_command(app)
    context = root.make_context("waveplane", ["list"])
    found = {}

    def visit(name, command):
        found[name] = {"--help"}
        for parameter in command.params:
            found[name].update(FLAG.findall(" ".join([*parameter.opts, *parameter.secondary_opts])))
        for word, child in getattr(command, "commands", {}).items():
            found[name] |= visit(f"{name} {word}", child)
        return found[name]

    for name in COMMANDS:
        visit(name, root.get_command(context, name))
    return found


@pytest.fixture
def objection(monkeypatch):
    """What the real command line has against some words, or None. It runs nothing."""
    monkeypatch.setattr(TyperCommand, "invoke", lambda *_: None)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it

    def parse(words):
        try:
            app(list(words), prog_name="waveplane", standalone_mode=False)
        except typer.TyperException as error:
            return error.format_message()
        return None

    return parse


def test_every_command_in_a_block_is_parsed_by_the_command_line(objection):
    found = {
        f"{page}: {command}": objection(command.words[1:])
        for page in PAGES
        for command in commands(page)
        if command.words[0] == "waveplane"
    }
    assert found
    assert {place: error for place, error in found.items() if error} == {}


@pytest.mark.parametrize(
    "wrong", ["serve n.yaml --stat x", "serve", "plan rwa n.yaml --seed x", "token create --rol x"]
)
def test_a_wrong_command_would_be_noticed(objection, wrong):
    assert objection(wrong.split())


def test_wrong_output_would_be_noticed():
    shown = "id  r1-c608\n...\nwavelength  1\n"
    assert reads_as(shown, "id r7-00ff\nstate ACTIVE\nwavelength 1\n")
    assert not reads_as(shown, "id r7-00ff\nwavelength 2\n")
    assert not reads_as(shown, "id r7-00ff\nwavelength 1\nmore\n")


def test_commands_in_the_text_exist_with_their_flags(flags):
    wrong = []
    for page in PAGES:
        for span in spans(page):
            if not (found := re.match(r"waveplane ([a-z][a-z-]*)( [a-z]+(?!\S))?", span)):
                continue
            is_group = any(name.startswith(f"{found[1]} ") for name in flags)
            known = flags.get(found[1] + (found[2] or "") * is_group, set())
            if not known or not known.issuperset(FLAG.findall(span.partition(" -- ")[0])):
                wrong.append((page, span))
    assert wrong == []


def test_every_flag_in_the_text_belongs_to_some_command(flags):
    known = set().union(*flags.values(), {"--version"})
    for script in (ROOT / "benchmarks").rglob("*.py"):
        known.update(FLAG.findall(script.read_text()))
    named = {
        (page, flag)
        for page in PAGES
        for span in spans(page)
        if span.startswith("--") or span.split()[0] in COMMANDS
        for flag in FLAG.findall(span)
    }
    assert named
    assert {(page, flag) for page, flag in named if flag not in known} == set()


def test_every_command_is_in_the_manual(flags):
    text = "\n".join(text for _, text in mentions(PAGES[1:]))
    # `lab run` is written as `lab`, and `generate PROBLEM` once for all the planners.
    planners = [name.removeprefix("plan ") for name in flags if name.startswith("plan ")]
    names = flags.keys() - {"lab run", *(f"generate {problem}" for problem in planners)}
    assert [n for n in names if not re.search(rf"^(waveplane )?{n}\b", text, re.MULTILINE)] == []


def test_every_flag_of_serve_is_in_the_manual(flags):
    named = {flag for _, text in mentions(PAGES[1:]) for flag in FLAG.findall(text)}
    assert "--listen" in flags["serve"]
    assert flags["serve"] - named == set()


def test_benchmarks_exist_and_know_their_flags():
    found = [
        (page, text, ROOT / script[1])
        for page, text in mentions()
        if (script := re.search(r"python3? (benchmarks/\S+)", text))
    ]
    assert found
    for page, text, script in found:
        assert script.is_file(), f"{page}: {text}"
        assert set(FLAG.findall(text)) <= set(FLAG.findall(script.read_text())), f"{page}: {text}"


def test_make_targets_exist():
    targets = set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    named = {found[1] for _, text in mentions() if (found := re.match(r"make (\w+)", text))}
    assert {"demo", "test"} <= named <= targets


def test_links_resolve_with_their_anchors():
    broken = []
    for page in PAGES:
        for link in links(page):
            parts = urlsplit(link)
            if parts.scheme:
                continue
            target = (ROOT / page).parent / unquote(parts.path) if parts.path else ROOT / page
            if not target.exists() or (parts.fragment and parts.fragment not in anchors(target)):
                broken.append((page, link))
    assert broken == []


def test_every_page_can_be_reached_from_the_readme():
    reached = ["README.md"]
    for page in reached:
        targets = {((ROOT / page).parent / urlsplit(link).path).resolve() for link in links(page)}
        reached += [p for p in PAGES if (ROOT / p).resolve() in targets and p not in reached]
    assert set(PAGES) - set(reached) == set()
