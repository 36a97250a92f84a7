"""One small relational algebra, twice: in DuckDB and in memory."""
