"""Routing and planning, as plain functions over the model."""
