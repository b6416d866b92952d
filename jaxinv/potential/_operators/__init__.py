"""The kernels, the forms in which they are applied, and the choice among those."""
