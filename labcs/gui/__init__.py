"""The bench window. Nothing else in labcs imports Qt."""
