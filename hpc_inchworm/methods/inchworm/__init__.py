"""The inchworm method, in four rooms. Each imports only from those above it.

    diagrams/    the connected diagrams, and the code that evaluates them
    equations/   the Dyson equation, S = Λp, the two-branch equation and the steady state, on a mesh
    sampling/    the Monte Carlo sums for the self-energy Σ and the kernel Λ
    steering/    a run: its mesh, order and replicas, its ranks and its checkpoint

`method` offers them to the driver. "Kernel" alone means Λ; compiled functions are "numba kernels".
"""
