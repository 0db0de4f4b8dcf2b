//! Aggregate SQL over servers that never learn what was asked.
