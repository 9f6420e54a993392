"""TAPI 2.1.3 over RESTCONF: an orchestrator's way into the engine."""
