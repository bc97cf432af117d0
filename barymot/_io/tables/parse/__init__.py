"""From a file to cells: its rows, its header, and its numbers as people write them."""
