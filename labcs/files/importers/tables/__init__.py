"""Tables with one row a setting: delimited text and workbooks."""
