"""Rules, expressions and global constraints turned into tables."""
