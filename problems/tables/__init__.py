"""Tables as people save them: CSV files and workbooks, and rows given from Python."""
