"""Internal: work on whole recordings: analysis, evaluation, training and the study tools."""
