"""Vietnamese pronunciation by rule, in three dialects."""
