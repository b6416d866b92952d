"""From field sheets to soundings."""
