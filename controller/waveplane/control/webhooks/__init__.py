"""Post events and alarms to operators' own services."""
