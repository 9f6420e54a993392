"""Relay OpenFlow from the switches' isolated network namespace to the controllers."""

import asyncio
from contextlib import suppress
from functools import partial
from pathlib import Path

from waveplane.address import Address, parse_address


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
    writer.close()


async def _join(to: Address, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        far_reader, far_writer = await asyncio.open_connection(to.host, to.port)
    except OSError:
        writer.close()  # the switch tries again
        return
    await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))


async def serve(directory: Path, openflow: tuple[str, ...]) -> None:
    for n, address in enumerate(openflow):
        handler = partial(_join, parse_address(address))
        await asyncio.start_unix_server(handler, directory / f"relay{n}", backlog=1024)
    await asyncio.Event().wait()
