"""`harness check`: a few runs of each model, to find today what would spoil the night."""
