"""Between protobuf messages and the model's values."""
