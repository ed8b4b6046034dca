"""The parts of `sphinx_extension`. Each has a `setup` that connects it to Sphinx."""

# Sphinx calls an event's handlers in order of these priorities. Most extensions use its usual 500.
FIRST, AFTER_OTHERS, LAST = 100, 600, 900
