"""The web page, `/metrics`, and a plan's HTML report. The browser's code is in `static/`."""
