"""Lattices as flat arrays: phones in context, expansion, best paths and posteriors."""
