"""Context features, the duration models behind one protocol, and the model file."""
