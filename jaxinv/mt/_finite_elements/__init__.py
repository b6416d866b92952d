"""The 2D solver: meshes, equations and their derivatives."""
