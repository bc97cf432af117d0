"""The barycenter on given bins: the factored tensor with its hubs fixed, under any ground cost."""
