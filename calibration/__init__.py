"""Routines that measure a bench from its counts alone, and the file that they write."""
