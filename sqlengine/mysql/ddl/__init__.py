"""MySQL's DDL: its grammar, its rules, and SHOW CREATE."""
