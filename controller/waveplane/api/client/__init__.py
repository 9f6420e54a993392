"""The Python client: `Client`, and the calls that it is made of."""

from waveplane.api.client.client import Client as Client
