"""Internal: trains the four networks. Only the `*_network` modules and `torch_tools` need torch."""
