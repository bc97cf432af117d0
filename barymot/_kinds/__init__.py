"""One class for each kind of input, which carries it from reading to the form that is written."""
