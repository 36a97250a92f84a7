"""The exit statuses. An answer, which UNSAT is too, gives 0."""

BAD_INPUT, LIMIT_REACHED, INTERRUPTED = 2, 3, 130
