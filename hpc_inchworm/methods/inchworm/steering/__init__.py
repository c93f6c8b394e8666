"""The steering of a run: its mesh, order and replicas, the ranks that do them, and its checkpoint."""
