"""Questions about tables that stay in DuckDB, as passes over their join tree."""
