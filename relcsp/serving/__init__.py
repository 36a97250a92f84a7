"""`relcsp serve`: a page to click through a space, and the JSON API under it."""
