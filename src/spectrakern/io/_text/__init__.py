"""The text reader: from bytes to a table, and from the table to scans."""
