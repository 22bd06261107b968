"""Finding out which fault a failing chip has."""
