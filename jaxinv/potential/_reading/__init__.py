"""Stations, topography, and UBC-GIF meshes and models."""
