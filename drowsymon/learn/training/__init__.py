"""Internal: fits the network and the fusion. Only `network` needs torch."""
