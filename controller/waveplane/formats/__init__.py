"""Users' files and text, in and out."""
