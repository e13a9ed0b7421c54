"""Lang folders, lexicons, and the Vosk models that stand for them."""
