"""Logic and fault simulation, and the patterns and results that go with them."""
