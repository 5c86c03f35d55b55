"""The run file, importers, exporters and the report."""
