"""The pipeline spec, its builder, the search space and the papers' recipes."""
