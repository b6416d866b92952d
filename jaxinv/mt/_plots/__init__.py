"""Figures of data, fits and models."""
