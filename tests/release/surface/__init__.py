"""Each part of the public surface, described as facts: lines of the form `SUBJECT :: CLAIM`."""
