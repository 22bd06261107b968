"""Static compaction, exact covers and lower bounds."""
