"""The parts of the surface. Each is a file of facts in a release's `surface` folder."""

from tests.release.surface import commands, files, output, protocol, python, session, web

PARTS = {
    "names": python.importable,
    "signatures": python.signatures,
    "protocol": lambda _: protocol.protocol_facts(),
    "closed-enums": lambda _: protocol.closed_enum_facts(),
    "commands": lambda _: commands.command_facts(),
    "files": lambda _: files.file_facts(),
    "web": lambda _: web.web_facts(),
    "json-offline": lambda _: output.offline_facts(),
    "json-session": lambda _: session.session_facts(),
    "json-labs": lambda _: output.lab_facts(),
    "json-plans": lambda _: output.plan_facts(),
}
"""From the pinned facts to today's. Only Python's parts need the former, for the names to try."""
