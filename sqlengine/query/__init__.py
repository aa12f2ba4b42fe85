"""Queries: from a parsed SELECT to a stream of rows.

    bind    binder, select, joins, relations, scopes, subqueries    names, types    -> model.Block
    plan    pipeline, join_order, access, sargs                     order, indexes  -> model.Query
    run     steps, ranges, grouping, windows, streams               batches of rows

`plan`, `targets` and `explain` are the ways in, and `rules` lists what a dialect decides.
"""
