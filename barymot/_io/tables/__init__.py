"""Tables, as a header and columns of cells."""
