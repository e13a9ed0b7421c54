"""Writing duration costs into lattices."""
