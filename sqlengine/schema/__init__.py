"""Statements that change the schema: one set of actions, and one way to apply each.

A dialect's grammar gives an action, and its `SchemaRules` say what differs in applying it.
CREATE TABLE and ALTER TABLE take the same road:

    clauses -> Draft -> TableDef -> Rebuild -> catalog
              (edit)   (define)    (rows)
"""
