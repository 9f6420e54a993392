"""The gRPC server, and a servicer for each service."""
