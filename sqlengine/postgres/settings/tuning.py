"""Parameters of PostgreSQL's planner, memory, upkeep and log. None can change an answer here.

Each is checked, kept and shown as it is there. A row is the names, their default and their kind.
"""

from __future__ import annotations

from collections.abc import Callable
from sys import float_info

from skewdb.sqlengine.postgres.settings.kinds import MILLISECONDS, Amount, one_of, switch


def _real(least: float = 0, most: float = float_info.max, unit: str = "") -> Amount:
    return Amount(least, most, unit, is_whole=False)


_PLAN_STEPS = """async_append bitmapscan gathermerge hashagg hashjoin incremental_sort
    indexonlyscan indexscan material memoize mergejoin nestloop parallel_append parallel_hash
    partition_pruning seqscan sort tidscan"""
_LOG_LEVELS = "debug5 debug4 debug3 debug2 debug1 info notice warning error log fatal panic"

TUNING: tuple[tuple[str, str, Callable[[str, str], str]], ...] = (
    # The planner. The access path follows a rule, and there are no workers and no compiler.
    (" ".join(f"enable_{step}" for step in _PLAN_STEPS.split()), "on", switch),
    ("enable_partitionwise_aggregate enable_partitionwise_join", "off", switch),
    ("seq_page_cost", "1", _real()),
    ("random_page_cost", "4", _real()),
    ("cpu_tuple_cost", "0.01", _real()),
    ("cpu_index_tuple_cost", "0.005", _real()),
    ("cpu_operator_cost", "0.0025", _real()),
    ("cursor_tuple_fraction", "0.1", _real(0, 1)),
    ("recursive_worktable_factor", "10", _real(0.001, 1e6)),
    ("effective_cache_size", "4GB", Amount(1, unit="8kB")),
    ("default_statistics_target", "100", Amount(1, 10000)),
    ("from_collapse_limit join_collapse_limit", "8", Amount(1)),
    ("constraint_exclusion", "partition", one_of("partition on off")),
    ("plan_cache_mode", "auto", one_of("auto force_generic_plan force_custom_plan")),
    ("geqo synchronize_seqscans", "on", switch),
    ("geqo_threshold", "12", Amount(2)),
    ("geqo_effort", "5", Amount(1, 10)),
    ("geqo_generations geqo_pool_size", "0", Amount()),
    ("geqo_seed", "0", _real(0, 1)),
    ("geqo_selection_bias", "2", _real(1.5, 2)),
    ("jit", "off", switch),
    ("jit_expressions jit_tuple_deforming parallel_leader_participation", "on", switch),
    ("jit_above_cost", "100000", _real(-1)),
    ("jit_inline_above_cost jit_optimize_above_cost", "500000", _real(-1)),
    ("force_parallel_mode", "off", one_of("off on regress")),
    ("parallel_setup_cost", "1000", _real()),
    ("parallel_tuple_cost", "0.1", _real()),
    ("min_parallel_table_scan_size", "8MB", Amount(0, 715827882, "8kB")),
    ("min_parallel_index_scan_size", "512kB", Amount(0, 715827882, "8kB")),
    ("max_parallel_workers", "8", Amount(0, 1024)),
    ("max_parallel_workers_per_gather max_parallel_maintenance_workers", "2", Amount(0, 1024)),
    # Memory and disks. The server has its own limits, and every commit is durable.
    ("work_mem", "4MB", Amount(64, unit="kB")),
    ("maintenance_work_mem", "64MB", Amount(1024, unit="kB")),
    ("logical_decoding_work_mem", "64MB", Amount(64, unit="kB")),
    ("gin_pending_list_limit", "4MB", Amount(64, unit="kB")),
    ("hash_mem_multiplier", "2", _real(1, 1000)),
    ("temp_buffers", "8MB", Amount(100, 1073741823, "8kB")),
    ("temp_file_limit", "-1", Amount(-1, unit="kB")),
    ("backend_flush_after", "0", Amount(0, 256, "8kB")),
    ("effective_io_concurrency", "1", Amount(0, 1000)),
    ("maintenance_io_concurrency", "10", Amount(0, 1000)),
    ("default_toast_compression", "pglz", one_of("pglz lz4")),
    ("synchronous_commit", "on", one_of("local remote_write remote_apply on off")),
    ("commit_delay", "0", Amount(0, 100000)),
    ("commit_siblings", "5", Amount(0, 1000)),
    # VACUUM has nothing to do.
    ("vacuum_cost_delay", "0", _real(0, 100, "ms")),
    ("vacuum_cost_limit", "200", Amount(1, 10000)),
    ("vacuum_cost_page_hit", "1", Amount(0, 10000)),
    ("vacuum_cost_page_miss", "2", Amount(0, 10000)),
    ("vacuum_cost_page_dirty", "20", Amount(0, 10000)),
    ("vacuum_freeze_min_age", "50000000", Amount(0, 10**9)),
    ("vacuum_multixact_freeze_min_age", "5000000", Amount(0, 10**9)),
    ("vacuum_freeze_table_age vacuum_multixact_freeze_table_age", "150000000", Amount(0, 2e9)),
    ("vacuum_failsafe_age vacuum_multixact_failsafe_age", "1600000000", Amount(0, 2.1e9)),
    # The server's log and statistics, and the connection's upkeep.
    ("log_statement", "none", one_of("none ddl mod all")),
    ("log_min_messages", "warning", one_of(_LOG_LEVELS)),
    ("log_min_error_statement", "error", one_of(_LOG_LEVELS)),
    ("log_error_verbosity", "default", one_of("terse default verbose")),
    ("log_min_duration_statement log_min_duration_sample", "-1", Amount(-1, unit="ms")),
    ("log_statement_sample_rate", "1", _real(0, 1)),
    ("log_transaction_sample_rate", "0", _real(0, 1)),
    ("log_temp_files", "-1", Amount(-1, unit="kB")),
    ("log_duration log_lock_waits track_io_timing track_wal_io_timing", "off", switch),
    ("track_functions", "none", one_of("none pl all")),
    ("stats_fetch_consistency", "cache", one_of("none cache snapshot")),
    ("compute_query_id", "auto", one_of("auto regress on off")),
    ("client_connection_check_interval tcp_user_timeout", "0", MILLISECONDS),
    ("tcp_keepalives_idle tcp_keepalives_interval", "0", Amount(unit="s")),
    ("tcp_keepalives_count", "0", Amount()),
    # For what there is none of here.
    ("check_function_bodies escape_string_warning row_security", "on", switch),
    ("password_encryption", "scram-sha-256", one_of("md5 scram-sha-256")),
    ("xmloption", "content", one_of("content document")),
    ("xmlbinary", "base64", one_of("base64 hex")),
    ("deadlock_timeout", "1s", Amount(1, unit="ms")),  # a deadlock is found at once
)
