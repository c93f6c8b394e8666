"""The inchworm method: shapes, the one-branch pass, the kernel Λ, the two-branch pass and replicas."""
