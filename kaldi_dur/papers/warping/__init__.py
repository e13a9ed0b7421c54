"""Features whose frame rate follows the speaking rate, for a second pass."""
