import re
from http.client import HTTPConnection

from tests.docs.manual import RESERVATION_ID, TUTORIAL, blocks, reads_as
from tests.docs.terminal import Terminal
from tests.support.waiting import wait_until

import waveplane

SAVE = re.compile(r"Save\s+(?:this|it)\s+as\s+`(.+?)`")


def test_the_tutorial_works_from_top_to_bottom(cleanup, tmp_path):
    terminal = cleanup.enter_context(Terminal(tmp_path))
    given = {}  # from an id on the page to the one that this run was given
    latest = None  # the output of the last command to be left running

    for block in blocks(TUTORIAL):
        if saved := SAVE.search(block.lead):
            (tmp_path / saved[1]).write_text(block.text)
        elif block.language == "text":
            added = f"...\n{block.text}"
            wait_until(lambda a=added, read=latest: reads_as(a, read()), what=block.text)
        else:
            assert block.commands, f"nothing would check this block:\n{block.text}"
        for command in block.commands:
            words = [given.get(word, word) for word in command.words]
            if "Ctrl-C stops it" in command.shown:
                latest = terminal.leave_running(words)
                command.check(0, latest(), "")
                continue
            status, out, err = terminal.run(words)
            command.check(status, out, err)
            if shown := RESERVATION_ID.search(command.shown):
                given.setdefault(shown[0], RESERVATION_ID.search(out)[0])

    with waveplane.Client(terminal.server) as client:
        states = sorted(reservation.state for reservation in client.list(finished=True))
    assert states == ["ACTIVE", "CANCELLED", *["SCHEDULED"] * 5]

    browser = HTTPConnection(terminal.web, timeout=30)
    cleanup.callback(browser.close)
    browser.request("GET", "/")
    page = browser.getresponse()
    assert (page.status, page.headers.get_content_type()) == (200, "text/html")

    assert terminal.interrupt() == [0, 0]


def test_the_reflection_client_knows_nothing_of_waveplane():
    (client,) = (block for block in blocks(TUTORIAL) if block.language == "python")
    assert "waveplane" not in client.text.lower()
