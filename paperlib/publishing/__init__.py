"""Finding, executing and building the book's chapters."""
