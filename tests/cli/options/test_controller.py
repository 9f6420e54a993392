from waveplane.cli.options.controller import ControllerOptions
from waveplane.server import Settings


def test_the_flags_have_the_defaults_of_the_settings():
    """They are written out again, so that `--help` need not import the controller."""
    assert ControllerOptions().settings() == Settings()
