"""Arrays, lazy attributes, progress bars and worker processes."""
