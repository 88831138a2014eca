"""Internal: labelled recordings, and the training and measuring of models on them."""
