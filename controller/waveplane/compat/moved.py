"""Where each released module and name is now.

A key is a released import path, as `module` or `module:name`. Its value is today's path, in the
same form. A module's entry covers every name in it that has no entry of its own. Entries are never
removed: when something moves again, change its value.
"""

MOVED: dict[str, str] = {}
