"""The public calls that take any kind of input: they choose its domain and keep the limits."""
