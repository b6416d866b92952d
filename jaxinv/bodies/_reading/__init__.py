"""Profiles from tables, or cut from maps."""
