import grpc
import pytest
from tests.support.guarded import guarded, guarded_process  # noqa: F401
from tests.support.square import square, square_process  # noqa: F401


@pytest.fixture
def client(square):  # noqa: F811
    return square.client


@pytest.fixture
def channel(square):  # noqa: F811
    """For calls as a program in another language would make them."""
    with grpc.insecure_channel(square.address, [("grpc.enable_http_proxy", 0)]) as opened:
        yield opened
