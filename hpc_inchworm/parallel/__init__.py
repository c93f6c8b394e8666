"""Communicators, sharing out work and stopping together. The only place that imports mpi4py."""
