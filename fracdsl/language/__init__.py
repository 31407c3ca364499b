"""Text to `Model`: reading, parsing, names and checks."""
