"""What a command does, for Python and for the command alike: read, align, solve, draw, write."""
