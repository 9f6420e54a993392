"""The README and docs/, read as blocks, commands, links and headings."""

import re
import shlex
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
TUTORIAL = "docs/tutorial.md"
SHELLS = ("sh", "bash", "console")
RESERVATION_ID = re.compile(r"\br\d+-[0-9a-f]{4}\b")

# What differs from one run, or one machine, to the next.
_VARYING = re.compile(
    rf"{RESERVATION_ID.pattern}|lab-[0-9a-f]{{8}}|(?<=127\.0\.0\.1:)\d+|[\d.]+ s$"
    r"|\d{4}-\d\d-\d\d[ T][\d:.]+(Z|[+-]\d\d:\d\d)|(?<=^Hops ).*|(?<=^Repeat with ).*"
)


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    shown: str
    """The output under it, where a line of `...` stands for any lines."""

    def __str__(self):
        return shlex.join(self.words)

    def check(self, status, out, err):
        """Fail unless it ended as the page says. Notes on stderr count only if they are all."""
        fails = bool(
            re.match(r"error:|\d+ problems?:", self.shown) or self.shown.endswith("Dark.\n")
        )
        assert status == int(fails), f"`{self}` exited with {status}:\n{out}{err}"
        if self.shown:
            assert reads_as(self.shown, out or err), f"`{self}` printed:\n{out}{err}"


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    lead: str
    """The paragraph before it."""

    @property
    def commands(self):
        """Each simple command, also those in a pipe or in `$(...)`."""
        if self.language not in SHELLS:
            return []
        text = self.text.replace("\\\n", " ")
        if self.language == "console":
            entries = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)
        else:
            entries = [(line, "") for line in text.splitlines()]
        return [Command(words, shown) for line, shown in entries for words in _split(line)]


def _split(line):
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    for is_operator, words in groupby(lexer, lambda word: set(word) <= set("();<>|&")):
        if not is_operator:
            yield tuple(word for word in words if word not in ("sudo", "..."))


def _steady(text):
    return [_VARYING.sub("*", " ".join(line.split())) for line in text.splitlines()]


def reads_as(shown, printed):
    lines = (r"(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in _steady(shown))
    return bool(re.fullmatch("".join(lines), "".join(f"{line}\n" for line in _steady(printed))))


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text(encoding="utf-8"))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def blocks(page):
    lead = ""
    for token in _tokens(page):
        if token.type == "inline":
            lead = token.content
        elif token.type == "fence":
            yield Block(token.info, token.content, lead)
            lead = ""


def commands(page):
    return [command for block in blocks(page) for command in block.commands]


def spans(page):
    """What is in backticks, in paragraphs and tables."""
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def links(page):
    found = [token.attrGet("href") or token.attrGet("src") for token in _inline(page)]
    found += re.findall(r'<(?:img|a) [^>]*(?:src|href)="(.*?)"', (ROOT / page).read_text("utf-8"))
    return [link for link in found if link]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens, seen = _tokens(page), Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(child.content for child in tokens[index + 1].children)
            slug = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1
