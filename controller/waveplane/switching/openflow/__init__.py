"""The Ryu (os-ken) application, and all the code that depends on OpenFlow."""

# os-ken's modules import each other in a cycle, which resolves only if this one is imported first.
import os_ken.base.app_manager  # noqa: F401
