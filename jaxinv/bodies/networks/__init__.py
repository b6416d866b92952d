"""The networks for simple bodies: their two recipes, training and files."""
