"""Files: the run file, tables, results and checkpoints."""
