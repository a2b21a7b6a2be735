"""What water that leaves the network costs. docs/architecture.md shows how to add a model."""
