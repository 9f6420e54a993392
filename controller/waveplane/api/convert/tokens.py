"""Tokens and audit entries, to and from protobuf."""

from waveplane.api.convert.fields import EnumField, optional, read_time, write_seconds
from waveplane.model.callers import AuditEntry, Role, Token
from waveplane.v1 import access_pb2 as pb

ROLE = EnumField(Role, pb.Role, "ROLE")


def write_token(token: Token, secret: str = "") -> pb.Token:
    m = pb.Token(
        id=token.id, name=token.name, role=ROLE.write(token.role), quota=token.quota, secret=secret
    )
    write_seconds(m.create_time, token.created)
    write_seconds(m.expire_time, token.expires)
    return m


def read_token(m: pb.Token) -> Token:
    created = read_time(m, "create_time") or 0.0
    expires = read_time(m, "expire_time")
    return Token(m.id, m.name, ROLE.read(m.role), optional(m, "quota"), created, expires=expires)


def write_entry(entry: AuditEntry) -> pb.AuditEntry:
    m = pb.AuditEntry(
        caller=entry.caller,
        token_id=entry.token_id,
        action=entry.action,
        subject=entry.subject,
        detail=entry.detail,
    )
    write_seconds(m.time, entry.time)
    return m


def read_entry(m: pb.AuditEntry) -> AuditEntry:
    time = read_time(m, "time") or 0.0
    return AuditEntry(time, m.caller, m.token_id, m.action, m.subject, m.detail)
