import json
import re
from pathlib import Path

from google.protobuf.json_format import ParseDict

from waveplane.address import DEFAULT_API
from waveplane.v1.reservation_service_pb2 import CreateReservationRequest

ROOT = Path(__file__).parents[2]


def example(language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)[1]


def test_the_python_example_runs(start_testbed):
    controller, _ = start_testbed(ROOT / "configs/nsfnet.yaml")
    code = example("python")
    assert DEFAULT_API in code
    exec(code.replace(DEFAULT_API, controller.address), {})
    states = [reservation.state for reservation in controller.client.list(finished=True)]
    assert states == ["CANCELLED", "SCHEDULED"]


def test_the_json_example_is_a_request():
    request = ParseDict(json.loads(example("json")), CreateReservationRequest())
    assert request.reservation.endpoints[1].vlan == 100
