"""Internal: offline work on recordings. The live path never imports it."""
