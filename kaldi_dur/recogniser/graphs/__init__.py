"""Small graphs that are cut from a Vosk model's own."""
