"""barymot beside its peers. Run it with `make benchmark`; docs/benchmarks.md has the method."""
