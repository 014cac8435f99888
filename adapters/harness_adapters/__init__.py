"""One module per way of calling a simulator, each found through an entry point."""
