"""From a job to its result: checks, compilation, the clock and the life of an output file."""
