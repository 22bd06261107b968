"""Static compaction and exact covers."""
