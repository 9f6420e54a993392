"""What `scripts/pin_release.py` runs to record a release. The tests never run it."""
