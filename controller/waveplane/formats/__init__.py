"""Readers and writers of the files and text that users supply and receive."""
