"""The plots. Each draws what it is given, and knows no device or file."""
