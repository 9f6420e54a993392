"""Read a device's keys and secrets, and open an SSH channel to its NETCONF server."""

import logging
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path

import paramiko
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey
from paramiko.pkey import UnknownKeyType

from waveplane.address import Address, parse_address
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Node

NETCONF_PORT = 830
_RSA_SIGNATURES = ("rsa-sha2-512", "rsa-sha2-256")

# It logs a traceback for each failed connection, and the drivers give the cause themselves.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


class DeviceLost(Exception):
    """There is no session with a device, or it can no longer be trusted to be in step."""


@dataclass(frozen=True)
class Login:
    address: Address
    user: str
    host_keys: tuple[paramiko.PKey, ...]
    key: paramiko.PKey | None = field(repr=False)
    password: str = field(repr=False)

    def open_channel(self, timeout: float) -> paramiko.Channel:
        """Nothing secret is sent until the host has shown one of `host_keys`.

        Raises:
            DeviceLost: With the cause, if any step fails.
        """
        transport = None
        try:
            sock = socket.create_connection((self.address.host, self.address.port), timeout)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            transport = paramiko.Transport(sock)
            transport.banner_timeout = transport.auth_timeout = timeout
            return self._log_in(transport, timeout)
        except (OSError, EOFError, paramiko.SSHException, DeviceLost) as error:
            if transport:
                transport.close()
            if isinstance(error, paramiko.AuthenticationException):
                raise DeviceLost(f"it did not let {self.user} log in") from None
            cause = getattr(error, "strerror", None) or str(error) or "it closed the connection"
            raise DeviceLost(cause) from None

    def _log_in(self, transport: paramiko.Transport, timeout: float) -> paramiko.Channel:
        # A host may have several keys, and must show one of a type that we can check.
        options, names = transport.get_security_options(), {k.get_name() for k in self.host_keys}
        names.update(_RSA_SIGNATURES if "ssh-rsa" in names else ())
        options.key_types = sorted(options.key_types, key=lambda name: name not in names)
        transport.start_client(timeout=timeout)
        if (shown := transport.get_remote_server_key()) not in self.host_keys:
            raise DeviceLost(f"its host key, {shown.fingerprint}, is not the one in host_key_file")
        if self.key:
            transport.auth_publickey(self.user, self.key)
        else:
            transport.auth_password(self.user, self.password)
        channel = transport.open_session(timeout=timeout)
        channel.invoke_subsystem("netconf")
        return channel


def read_login(node: Node) -> Login:
    """Read the files afresh, so that a new key or password needs no restart.

    Raises:
        InvalidInput: If something is missing or unusable. The message never holds a secret.
    """
    device = node.device
    assert device is not None
    for name in ("address", "user", "host_key_file"):
        if not getattr(device, name):
            raise InvalidInput(f"its {name} is missing from the topology")
    has_port = ":" in device.address.rpartition("]")[2]
    address = parse_address(device.address if has_port else f"{device.address}:{NETCONF_PORT}")
    password = _read(device.password_file).rstrip("\r\n") if device.password_file else ""
    if device.password_env and not (password := os.environ.get(device.password_env, "")):
        raise InvalidInput("the variable that password_env names is not set")
    if not (device.key_file or password):
        raise InvalidInput("it needs key_file, password_file or password_env")
    key = _private_key(device.key_file, password) if device.key_file else None
    return Login(address, device.user, _host_keys(device.host_key_file, address), key, password)


def _read(file: str) -> str:
    try:
        return Path(file).read_text(encoding="utf-8")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not text"
        raise InvalidInput(f"cannot read {file}: {cause}") from None


def _private_key(file: str, passphrase: str) -> paramiko.PKey:
    _read(file)
    for attempt in {None, passphrase.encode() or None}:
        try:
            return paramiko.PKey.from_path(file, attempt)  # type: ignore[arg-type]
        except (ValueError, TypeError, paramiko.SSHException, UnknownKeyType):
            continue
    raise InvalidInput(f"{file} is not a private key, or its passphrase is wrong or missing")


def _host_keys(file: str, address: Address) -> tuple[paramiko.PKey, ...]:
    name = address.host if address.port == 22 else f"[{address.host}]:{address.port}"
    keys: list[paramiko.PKey] = []
    revoked: list[paramiko.PKey] = []
    for words in map(str.split, _read(file).splitlines()):
        into = revoked if words[:1] == ["@revoked"] else keys
        words = words[1:] if into is revoked else words
        if words and words[0].startswith(("ssh-", "ecdsa-")):  # a bare public key
            words = [name, *words]
        if len(words) < 3 or words[0].startswith(("#", "@")):
            continue
        try:
            entry = HostKeyEntry.from_line(" ".join(words[:3]))
            if entry and entry.key and (into is revoked or _names(entry, name, address.host)):
                into.append(entry.key)
        except (InvalidHostKey, ValueError, AssertionError, paramiko.SSHException):
            continue  # as OpenSSH passes over a line that it cannot read
    if not (trusted := tuple(key for key in keys if key not in revoked)):
        raise InvalidInput(f"{file} has no host key for {name}")
    return trusted


def _names(entry: HostKeyEntry, *names: str) -> bool:
    return any(
        listed == (paramiko.HostKeys.hash_host(name, listed) if listed[:3] == "|1|" else name)
        for listed in entry.hostnames or ()
        for name in names
    )
