"""Variables, value codes, tables and the solution checker."""
