"""The barycentric cost: its dense and factored tensors, its certificate, and the driver."""
