"""The pipes to size, what is open to each, and a choice of sizes and levels."""
