"""The costs. Every file here is imported, and registers those that it defines."""
