"""The one definition of a legal allocation, for the controller and the planners alike.

`resolve` gives a request's `Rules`, and `violations` lists how an allocation breaks them. Each rule
is defined in `catalogue`.
"""

from waveplane.rules.check import resolve as resolve
from waveplane.rules.check import violations as violations
from waveplane.rules.rule import Conditions as Conditions
from waveplane.rules.rule import Rules as Rules
