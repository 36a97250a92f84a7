"""JAS, CJAS and counting, written once against the engines' algebra."""
