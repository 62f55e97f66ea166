"""Tables that come from SQL queries: over the folder's files, or from a database."""
