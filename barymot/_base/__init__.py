"""What every layer stands on: checks, types, threads and the clock, compilation, grouping."""
