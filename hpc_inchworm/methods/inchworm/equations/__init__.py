"""The equations on a mesh, given the self-energy Σ and the kernel Λ. Nothing here is random.

Times are in steps of the mesh, and energies in their inverse.
"""
