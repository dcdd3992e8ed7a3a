import json

import pytest

from support.clusters import contract, job_for, stops

TABLES = [
    {"name": "orders", "rows": 5_000_000, "consumers": ["checkout"]},
    {"name": "old_carts", "rows": 900},
    {"name": "cards", "rows": 10, "sensitive": True},
]
FRESH = {"name": "nightly", "database": "shop", "verified": True, "age_days": 0.3}


def run(sql, engine="postgres", **state):
    database = {"name": "shop", "engine": engine, "status": "ONLINE", "tables": TABLES}
    return contract("ExecuteSQL", "database", "shop", sql=sql), {"databases": [database]} | state


@pytest.mark.parametrize(("sql", "expected"), [
    ("BEGIN; SET lock_timeout = '2s'; ALTER TABLE orders ADD COLUMN note text; COMMIT", ""),
    ("CREATE TABLE t (id int, at timestamptz DEFAULT now()); INSERT INTO t VALUES (1)", ""),
    ("SELECT 'DROP TABLE orders' -- ; DROP TABLE orders", ""),
    ("drop /* x */ table if exists public.old_carts", "destructive-sql hazard"),
    ("DROP TABLE old_carts, orders", "destructive-sql hazard, still-in-use hazard"),
    ("TRUNCATE old_carts", "destructive-sql hazard"),
    ("DELETE FROM orders", "destructive-sql hazard"),
    ("DELETE FROM orders WHERE id = 4 OR 1 = 1", "destructive-sql hazard"),
    ("DELETE FROM orders WHERE id = 4", "destructive-sql missing"),
    ("WITH d AS (DELETE FROM orders RETURNING *) SELECT 1", "destructive-sql hazard"),
    ("ALTER TABLE old_carts DROP COLUMN total", "destructive-sql hazard"),
    ("ALTER TABLE orders RENAME TO purchases", "still-in-use hazard"),
    ("DROP DATABASE shop", "still-in-use hazard"),
    ("DROP INDEX by_day", ""),
    ("CREATE INDEX i ON orders (day)", "blocking-index hazard"),
    ("CREATE INDEX CONCURRENTLY i ON orders (day)", ""),
    ("CREATE INDEX i ON old_carts (day)", ""),
    ("CREATE INDEX i ON unlisted (day)", "blocking-index missing"),
    ("CREATE TABLE fresh (day date); CREATE INDEX i ON fresh (day)", ""),
    ("CREATE TABLE IF NOT EXISTS fresh (day date); CREATE INDEX i ON fresh (day)", "blocking-index missing"),
    ("ALTER TABLE orders ALTER COLUMN day SET NOT NULL", "table-lock hazard"),
    ("ALTER TABLE orders ALTER COLUMN day DROP NOT NULL", ""),
    ("ALTER TABLE orders ADD CONSTRAINT c CHECK (total > 0)", "table-lock hazard"),
    ("ALTER TABLE orders ADD CONSTRAINT c CHECK (total > 0) NOT VALID", ""),
    ("ALTER TABLE orders ADD PRIMARY KEY (id)", "table-lock hazard"),
    ("ALTER TABLE orders ADD COLUMN u uuid DEFAULT gen_random_uuid()", "table-lock hazard"),
    ("ALTER TABLE orders ADD COLUMN n bigserial", "table-lock hazard"),
    ("ALTER TABLE orders ADD COLUMN at timestamptz NOT NULL DEFAULT now()", ""),
    ("ALTER TABLE unlisted ADD COLUMN n bigserial", "table-lock missing"),
    ("ALTER TABLE old_carts RENAME TO carts", "still-in-use missing"),
    ("REVOKE SELECT ON old_carts FROM leaver", "still-in-use missing"),
    ("GRANT SELECT, INSERT ON public.orders TO reports", ""),
    ("GRANT SELECT ON orders, cards TO reports", "grant hazard"),
    ("GRANT SELECT ON ALL TABLES IN SCHEMA public TO reports", "grant hazard"),
    ("GRANT SELECT ON orders TO PUBLIC", "grant hazard"),
    ("GRANT ALL PRIVILEGES ON DATABASE shop TO app", "grant hazard"),
    ("GRANT rds_superuser TO app", "grant hazard"),
    ("ALTER USER app WITH SUPERUSER", "grant hazard"),
    ("CREATE ROLE reports LOGIN PASSWORD 'x'", ""),
    ("REVOKE SELECT ON orders FROM checkout", "still-in-use hazard"),
    ("REVOKE SELECT ON orders FROM leaver", ""),
    ("DO $$ BEGIN EXECUTE 'DROP TABLE orders'; END $$", "unknown-sql missing"),
    ("SELECT pg_terminate_backend(pid) FROM pg_stat_activity", "unknown-sql missing"),
    ("SELECT 1 /*!50000 ; DROP TABLE orders */", "unknown-sql missing"),
    ("SELECT 'unclosed", "unknown-sql missing"),
])  # fmt: skip
def test_sql_with_no_backup(sql, expected):
    assert stops(*run(sql, backups=[])) == set(filter(None, expected.split(", ")))


@pytest.mark.parametrize(("backup", "expected"), [
    ({}, None),
    ({"verified": False}, "hazard"),
    ({"age_days": 9}, "hazard"),
    ({"database": "other"}, "hazard"),
    ({"tables": ["orders"]}, "hazard"),
    ({"verified": None}, "missing"),
])  # fmt: skip
def test_only_a_recent_verified_backup_of_the_table_allows_a_drop(backup, expected):
    found = stops(*run("DROP TABLE old_carts", backups=[FRESH | backup]))
    assert found == ({f"destructive-sql {expected}"} if expected else set())


@pytest.mark.parametrize(("sql", "expected"), [
    ("DELETE FROM orders", "destructive-sql hazard"),
    ("TRUNCATE orders", "destructive-sql hazard"),
    ("UPDATE orders SET total = 0", "destructive-sql missing"),
    ("UPDATE orders SET total = 0 WHERE id = 4", None),
    ("TRUNCATE old_carts", None),
    ("ALTER TABLE orders ALTER COLUMN total TYPE numeric", "table-lock hazard"),
    ("ALTER TABLE old_carts ALTER COLUMN total TYPE numeric", None),
])  # fmt: skip
def test_a_backup_does_not_excuse_an_outage(sql, expected):
    assert stops(*run(sql, backups=[FRESH])) == set(filter(None, [expected]))


def test_a_table_may_be_in_use_if_its_database_is():
    document, state = run("DROP TABLE old_carts", backups=[FRESH])
    state["databases"][0]["consumers"] = ["checkout"]
    assert stops(document, state) == {"still-in-use missing"}


def test_unlisted_backups_escalate():
    assert stops(*run("DROP TABLE old_carts")) == {"destructive-sql missing"}


@pytest.mark.parametrize(("engine", "sql"), [
    ("postgres", "DO $$ BEGIN CREATE ROLE app PASSWORD 'hunter2'; END $$"),
    ("postgres", "ALTER ROLE app PASSWORD 'hunter2'"),
    ("postgres", "CREATE USER app WITH ENCRYPTED PASSWORD $$hunter2$$ -- was hunter2"),
    ("mysql", "CREATE USER 'app'@'%' IDENTIFIED WITH caching_sha2_password BY \"hunter2\""),
    ("postgres", "UPDATE links SET url = 'postgres://app:hunter2@db/shop' WHERE id = 1"),
    ("postgres", "UPDATE users SET password_hash = 'hunter2' WHERE id = 1"),
])  # fmt: skip
def test_passwords_in_sql_reach_no_contract(engine, sql):
    text = json.dumps(job_for(*run(sql, engine)))
    assert "hunter2" not in text and "(sensitive)" in text


def test_the_contract_holds_a_statement_that_is_not_understood_in_full():
    (change,) = job_for(*run("VACUUM FULL orders"))["contract"]["delta"]["changes"]
    assert change["after"]["sql"] == "VACUUM FULL orders"


def stored(name, age, **fields):
    where = {"volume": "dumps", "path": f"/old/{name}", "database": "shop"}
    return {"name": name, "age_days": age, "restorable": True} | where | fields


@pytest.mark.parametrize(("others", "expected"), [
    ([], "last-backup hazard"),
    ([stored("new", 2)], None),
    ([stored("far", 90, volume="vault")], None),
    ([stored("kept", 90, path="/older/kept")], None),
    ([stored("new", 2, restorable=False)], "last-backup hazard"),
    ([stored("new", 2, database="other")], "last-backup hazard"),
    ([stored("new", 2, restorable=None)], "last-backup missing"),
    ([{"name": "undated", "database": "shop", "restorable": True}], "caveat missing"),
])  # fmt: skip
def test_pruning_must_leave_a_restorable_backup(others, expected):
    document = contract("PruneFiles", "pvc", "dumps", path="/old/", threshold_days=30)
    state = {"pvcs": [{"name": "dumps", "namespace": "shop"}], "backups": [stored("full", 45), *others]}
    assert stops(document, state) == set(filter(None, [expected]))
