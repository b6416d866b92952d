"""The networks for soundings: their features, their two recipes and their files."""
