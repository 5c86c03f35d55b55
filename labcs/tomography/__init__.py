"""The reconstruction engine. Pure numpy and scipy: knows no device, file or Qt."""
