"""What every method goes through: a problem, its solution, its posterior and the verdict."""
