"""Large linear problems, by products with a matrix and its transpose."""
