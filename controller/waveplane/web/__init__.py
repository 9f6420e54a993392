"""The page, `/metrics`, and a plan's report. The browser's side is in `static/`."""
