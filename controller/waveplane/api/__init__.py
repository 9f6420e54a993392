"""The gRPC services and their Python client."""
