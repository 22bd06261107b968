"""Why a vector tests a fault, or why none does: in steps, expressions and drawings."""
