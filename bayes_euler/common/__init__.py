"""Writing files and drawing figures, for every other part."""
