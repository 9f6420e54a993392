"""Conversions between protobuf messages and the model's values."""
