"""The Monte Carlo sums over shapes that give Σ and Λ, and the pilot that learns where to put the shapes."""
