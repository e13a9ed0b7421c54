"""The product's own files: written whole, versioned, and never over an input or anyone's work."""
