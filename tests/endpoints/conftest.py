"""The controller with tokens that the tests of the API share."""

from tests.support.guarded import guarded, guarded_process  # noqa: F401
