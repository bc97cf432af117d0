"""Which rows and columns of a table are data, and which are names, positions or totals."""
