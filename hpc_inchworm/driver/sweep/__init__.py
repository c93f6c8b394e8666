"""The life of a sweep: its checks, the ranks that take its points side by side, and the file that keeps them."""
