"""Durable state: tables, migrations and the stored form of a reservation."""
