"""The paper's studies, tables and figures, redone."""
