"""The Ryu (os-ken) application, and all that knows of OpenFlow."""

# os-ken's modules import each other in a circle that resolves only when entered here.
import os_ken.base.app_manager  # noqa: F401
