"""`waveplane.v1`, as its descriptors give it."""

import pkgutil
from importlib import import_module

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from tests.release.surface.facts import fact

import waveplane.v1


def files():
    for module in pkgutil.iter_modules(waveplane.v1.__path__, "waveplane.v1."):
        if module.name.endswith("_pb2"):
            yield FileDescriptorProto.FromString(
                import_module(module.name).DESCRIPTOR.serialized_pb
            )


def protocol_facts():
    for file in files():
        for service in file.service:
            for rpc in service.method:
                takes = "a stream of " * rpc.client_streaming + rpc.input_type[1:]
                gives = "a stream of " * rpc.server_streaming + rpc.output_type[1:]
                name = f"{file.package}.{service.name}"
                yield fact(name, f"{rpc.name} takes {takes} and returns {gives}")
        for name, message in _messages(file.package, file.message_type):
            yield fact(name, f"is a message in {file.name}")
            for field in message.field:
                yield fact(name, f"{field.name} = {field.number}, {_type(message, field)}")
        for name, enum in _enums(file):
            for value in enum.value:
                yield fact(name, f"{value.name} = {value.number}")


def closed_enum_facts():
    """Every enum that a controller can send. A released client fails on a value that is new."""
    messages = {n: m for file in files() for n, m in _messages(file.package, file.message_type)}
    waiting = [r.output_type[1:] for f in files() for s in f.service for r in s.method]
    sent = set()
    while waiting:
        if (name := waiting.pop()) not in sent:
            sent.add(name)
            waiting += [f.type_name[1:] for f in messages[name].field] if name in messages else []
    for file in files():
        for name, enum in _enums(file):
            if name in sent:
                yield fact(name, f"has only {', '.join(sorted(v.name for v in enum.value))}")


def _messages(scope, messages):
    for message in messages:
        yield f"{scope}.{message.name}", message
        yield from _messages(f"{scope}.{message.name}", message.nested_type)


def _enums(file):
    for scope, holder in [(file.package, file), *_messages(file.package, file.message_type)]:
        for enum in holder.enum_type:
            yield f"{scope}.{enum.name}", enum


def _type(message, field):
    scalar = FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    name = field.type_name[1:] or scalar
    if field.label == field.LABEL_REPEATED:
        return f"repeated {name}"
    if field.proto3_optional:
        return f"optional {name}"
    if field.HasField("oneof_index"):
        return f"{name} in oneof {message.oneof_decl[field.oneof_index].name}"
    return name
