"""The formats of tables whose columns have types and names of their own."""
