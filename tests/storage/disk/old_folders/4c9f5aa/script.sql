-- mysql test
CREATE DATABASE my COLLATE utf8mb4_unicode_ci
USE my
CREATE TABLE numbers (id SERIAL, t TINYINT, s SMALLINT, m MEDIUMINT, i INT(5), b BIGINT, tu TINYINT UNSIGNED, su SMALLINT UNSIGNED, mu MEDIUMINT UNSIGNED, iu INT UNSIGNED, bu BIGINT UNSIGNED, yes BOOLEAN, y YEAR, d DECIMAL(65, 30), du DECIMAL(5, 2) UNSIGNED, f FLOAT, fp FLOAT(7, 3), g DOUBLE, gp DOUBLE(10, 4), one BIT, bits BIT(12)) AUTO_INCREMENT = 40 COMMENT 'all numbers'
INSERT INTO numbers VALUES (NULL, -128, -32768, -8388608, -2147483648, -9223372036854775808, 255, 65535, 16777215, 4294967295, 18446744073709551615, TRUE, 2024, -12345678901234567890123456789012345.5, 1.5, 1.5, 2.125, 1e-300, 3.0625, 1, b'101010101010')
INSERT INTO numbers () VALUES (), ()
DELETE FROM numbers WHERE id = 42
CREATE TABLE exhausted (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, s VARCHAR(5), d DECIMAL(3, 1), at DATETIME)
INSERT INTO exhausted VALUES (18446744073709551615, 'last', 1.5, '2020-01-02 03:04:05')
CREATE TABLE texts (c CHAR(3) PRIMARY KEY, v VARCHAR(9) CHARACTER SET utf8mb4 NOT NULL DEFAULT 'it''s' COMMENT 'a note', t1 TINYTEXT, t2 TEXT, t3 MEDIUMTEXT, t4 LONGTEXT, e ENUM('z', 'a') DEFAULT 'a', s SET('x', 'y', 'w'), j JSON, u UUID, l VARCHAR(5) CHARACTER SET latin1, UNIQUE KEY front (t2(2)), KEY mixed (v DESC, t3(4), e)) COLLATE utf8mb4_general_ci
INSERT INTO texts VALUES ('abc', 'Zoë 🦆', '', 'two', 'three', 'four', 'z', 'w,x', '{"a": [1]}', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '€é')
UPDATE texts SET c = 'ABC'
CREATE TABLE collated (id INT PRIMARY KEY, c0 VARCHAR(4) COLLATE utf8mb4_general_ci, c1 VARCHAR(4) COLLATE utf8mb4_bin, c2 VARCHAR(4) COLLATE utf8mb4_general_nopad_ci, c3 VARCHAR(4) COLLATE utf8mb4_nopad_bin, c4 VARCHAR(4) COLLATE utf8mb4_0900_bin, c5 VARCHAR(4) COLLATE utf8mb4_unicode_ci, c6 VARCHAR(4) COLLATE utf8mb4_unicode_520_ci, c7 VARCHAR(4) COLLATE utf8mb4_0900_ai_ci, c8 VARCHAR(4) COLLATE utf8mb3_unicode_ci, c9 VARCHAR(4) COLLATE utf8mb3_general_ci, c10 VARCHAR(4) COLLATE utf8mb3_bin, c11 VARCHAR(4) COLLATE latin1_swedish_ci, c12 VARCHAR(4) COLLATE latin1_bin, c13 VARCHAR(4) COLLATE ascii_general_ci, c14 VARCHAR(4) COLLATE ascii_bin, KEY (c0), KEY (c1), KEY (c2), KEY (c3), KEY (c4), KEY (c5), KEY (c6), KEY (c7), KEY (c8), KEY (c9), KEY (c10), KEY (c11), KEY (c12), KEY (c13), KEY (c14))
INSERT INTO collated VALUES (1, 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a', 'a'), (2, 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A', 'A'), (3, 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ', 'a ')
CREATE TABLE blobs (b BINARY(2), v VARBINARY(4) DEFAULT 0x00ff, b1 TINYBLOB, b2 BLOB, b3 MEDIUMBLOB, b4 LONGBLOB)
INSERT INTO blobs VALUES (0x00ff, 0x80, '', 0x01, 0x02, 0x03), (NULL, NULL, NULL, NULL, NULL, NULL), (0x01, 0x01, 0x01, 0x01, 0x01, 0x01)
DELETE FROM blobs WHERE b IS NULL
CREATE TABLE times (d DATE, t TIME(6), t0 TIME, dt DATETIME(6), made DATETIME DEFAULT CURRENT_TIMESTAMP, ts TIMESTAMP(3) NULL ON UPDATE CURRENT_TIMESTAMP(3), PRIMARY KEY (d, t))
INSERT INTO times VALUES ('1000-01-01', '-838:59:58.000001', '12:00:00', '9999-12-31 23:59:59.999999', '2001-01-01', '2020-02-29 12:00:00.125'), ('2000-01-01', '00:00:00', NULL, NULL, NULL, NULL)
DELETE FROM times WHERE d = '2000-01-01'
CREATE TABLE computed (id INT NOT NULL, n INT DEFAULT (6 * 7) CHECK (n <> 13), twice INT AS (n * 2) STORED, label VARCHAR(20) AS (CONCAT('#', `id`)) VIRTUAL, UNIQUE (id), UNIQUE (twice), KEY (label), CONSTRAINT small CHECK (n DIV 100 = 0))
INSERT INTO computed (id, n) VALUES (2, 5), (1, 6)
CREATE TABLE parent (id INT PRIMARY KEY)
INSERT INTO parent (id) VALUES (1), (2), (3), (4), (5), (6), (7), (8), (9)
CREATE TABLE on_restrict (id int PRIMARY KEY, p int, CONSTRAINT to_restrict FOREIGN KEY (p) REFERENCES parent (id) ON DELETE RESTRICT ON UPDATE RESTRICT)
INSERT INTO on_restrict VALUES (1, 1), (2, 2)
CREATE TABLE on_no_action (id int PRIMARY KEY, p int, CONSTRAINT to_no_action FOREIGN KEY (p) REFERENCES parent (id) ON DELETE NO ACTION ON UPDATE NO ACTION)
INSERT INTO on_no_action VALUES (1, 3), (2, 4)
CREATE TABLE on_cascade (id int PRIMARY KEY, p int, CONSTRAINT to_cascade FOREIGN KEY (p) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE CASCADE)
INSERT INTO on_cascade VALUES (1, 5), (2, 6)
CREATE TABLE on_set_null (id int PRIMARY KEY, p int, CONSTRAINT to_set_null FOREIGN KEY (p) REFERENCES parent (id) ON DELETE SET NULL ON UPDATE SET NULL)
INSERT INTO on_set_null VALUES (1, 7), (2, 8)
CREATE TABLE pairs (a INT, b INT, up_a INT, up_b INT, PRIMARY KEY (a, b), FOREIGN KEY (up_a, up_b) REFERENCES pairs (a, b) ON DELETE CASCADE)
INSERT INTO pairs VALUES (1, 2, NULL, NULL), (3, 4, 1, 2), (5, 6, NULL, NULL)
CREATE TABLE test.abroad (p INT, FOREIGN KEY (p) REFERENCES my.parent (id))
INSERT INTO test.abroad VALUES (9)
SET foreign_key_checks = 0
CREATE TABLE orphan (p INT, FOREIGN KEY (p) REFERENCES unborn (id))
SET foreign_key_checks = 1
CREATE VIEW labels (k, shown) AS SELECT id, IFNULL(`label`, "none") FROM computed WHERE n DIV 2 > 0
CREATE VIEW stacked AS SELECT * FROM labels
CREATE VIEW test.afar AS SELECT COUNT(*) AS n FROM parent
CREATE TABLE copied AS SELECT id, n FROM computed
ALTER TABLE copied ADD PRIMARY KEY (id), ADD note VARCHAR(5) DEFAULT 'new' FIRST, DROP n
RENAME TABLE copied TO renamed
CREATE TABLE emptied LIKE numbers
INSERT INTO emptied () VALUES ()
TRUNCATE emptied
ALTER TABLE emptied AUTO_INCREMENT = 77
CREATE DATABASE gone
CREATE TABLE gone.t (n INT)
DROP DATABASE gone
XA START 'done'
INSERT INTO renamed VALUES ('xa', 3)
XA END 'done'
XA PREPARE 'done'
XA COMMIT 'done'
-- mysql test
CREATE DATABASE as_mysql PROFILE = 'mysql'
USE as_mysql
CREATE TABLE held (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO held VALUES (10, 1), (20, 2), (30, 3), (40, 4), (50, 5), (60, 6), (70, 7), (80, 8)
CREATE TABLE heap (id INT AUTO_INCREMENT, KEY (id))
SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ
XA START 'mysql', 'part', 7
INSERT INTO heap VALUES (NULL), (NULL)
UPDATE held SET n = 11 WHERE id = 10
DELETE FROM held WHERE id = 20
SELECT id FROM held WHERE id = 30 FOR SHARE
SELECT id FROM held WHERE id = 35 FOR SHARE
SELECT id FROM held WHERE id = 45 FOR UPDATE
SELECT id FROM held WHERE id > 55 AND id < 65 FOR SHARE
SELECT id FROM held WHERE id > 75 FOR UPDATE
SELECT id FROM held WHERE n = 4 FOR UPDATE
XA END 'mysql', 'part', 7
XA PREPARE 'mysql', 'part', 7
-- mysql test
CREATE DATABASE as_mariadb PROFILE = 'mariadb'
USE as_mariadb
CREATE TABLE held (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO held VALUES (10, 1), (20, 2), (30, 3), (40, 4), (50, 5), (60, 6), (70, 7), (80, 8)
CREATE TABLE heap (id INT AUTO_INCREMENT, KEY (id))
SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED
XA START 'mariadb', 'part', 7
INSERT INTO heap VALUES (NULL), (NULL)
UPDATE held SET n = 11 WHERE id = 10
DELETE FROM held WHERE id = 20
SELECT id FROM held WHERE id = 30 FOR UPDATE
XA END 'mariadb', 'part', 7
XA PREPARE 'mariadb', 'part', 7
-- mysql test
CREATE DATABASE as_oracle PROFILE = 'oracle'
USE as_oracle
CREATE TABLE held (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO held VALUES (10, 1), (20, 2), (30, 3), (40, 4), (50, 5), (60, 6), (70, 7), (80, 8)
CREATE TABLE heap (id INT AUTO_INCREMENT, KEY (id))
SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED
XA START 'oracle', 'part', 7
INSERT INTO heap VALUES (NULL), (NULL)
UPDATE held SET n = 11 WHERE id = 10
DELETE FROM held WHERE id = 20
SELECT id FROM held WHERE id = 30 FOR UPDATE
XA END 'oracle', 'part', 7
XA PREPARE 'oracle', 'part', 7
-- mysql test
CREATE DATABASE as_oceanbase PROFILE = 'oceanbase'
USE as_oceanbase
CREATE TABLE held (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO held VALUES (10, 1), (20, 2), (30, 3), (40, 4), (50, 5), (60, 6), (70, 7), (80, 8)
CREATE TABLE heap (id INT AUTO_INCREMENT, KEY (id))
SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE
XA START 'oceanbase', 'part', 7
INSERT INTO heap VALUES (NULL), (NULL)
UPDATE held SET n = 11 WHERE id = 10
DELETE FROM held WHERE id = 20
SELECT id FROM held WHERE id = 30 FOR UPDATE
XA END 'oceanbase', 'part', 7
XA PREPARE 'oceanbase', 'part', 7
-- mysql test
CREATE DATABASE as_postgres90 PROFILE = 'postgres90'
USE as_postgres90
CREATE TABLE held (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO held VALUES (10, 1), (20, 2), (30, 3), (40, 4), (50, 5), (60, 6), (70, 7), (80, 8)
CREATE TABLE heap (id INT AUTO_INCREMENT, KEY (id))
SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE
XA START 'postgres90', 'part', 7
INSERT INTO heap VALUES (NULL), (NULL)
UPDATE held SET n = 11 WHERE id = 10
DELETE FROM held WHERE id = 20
SELECT id FROM held WHERE id = 30 FOR UPDATE
XA END 'postgres90', 'part', 7
XA PREPARE 'postgres90', 'part', 7
-- mysql test
CREATE DATABASE as_locking PROFILE = 'locking'
USE as_locking
CREATE TABLE held (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO held VALUES (10, 1), (20, 2), (30, 3), (40, 4), (50, 5), (60, 6), (70, 7), (80, 8)
CREATE TABLE heap (id INT AUTO_INCREMENT, KEY (id))
SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE
XA START 'locking', 'part', 7
INSERT INTO heap VALUES (NULL), (NULL)
UPDATE held SET n = 11 WHERE id = 10
DELETE FROM held WHERE id = 20
SELECT id FROM held WHERE id = 30
SELECT id FROM held WHERE id > 75 FOR UPDATE
XA END 'locking', 'part', 7
XA PREPARE 'locking', 'part', 7
-- mysql test
USE as_mariadb
CREATE TABLE own (n INT CHECK (n > 0), j JSON, CHECK (n < 9))
USE as_oracle
CREATE TABLE own (n NUMBER(5, 2), v VARCHAR2(5), c CLOB, r RAW(2))
INSERT INTO as_oracle.own VALUES (1.5, 'v', 'c', 0x0102)
-- postgres postgres
CREATE DATABASE pg
-- postgres pg
CREATE TYPE mood AS ENUM ('sad', 'glad')
CREATE TYPE unused AS ENUM ('one')
CREATE TABLE kinds (id serial PRIMARY KEY, b boolean DEFAULT true, i2 smallint, i4 integer, i8 bigint, n numeric, np numeric(7, 2), r real, d double precision, t text DEFAULT 'a' || 1::text, v varchar, vn varchar(5), c char(3), bp bpchar, nm name, ch "char", y bytea, u uuid, ip inet, o oid, dt date, tm time, tp time(2), ts timestamp, sp timestamp(0), tz timestamptz, zp timestamptz(3), iv interval, j json, jb jsonb, m mood DEFAULT 'glad')
INSERT INTO kinds VALUES (DEFAULT, false, -32768, 2147483647, -9223372036854775808, 1234567890123456789012345678901234567890123456789012345678901234567890.250, 1.5, 1.5, -1e300, 'Zoë 🦆', 'v ', 'vn', 'c', '', 'name', 'x', '\x00ff', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '192.0.2.1/24', 4294967295, '0001-01-01', '23:59:59.999999', '01:02:03.45', '9999-12-31 23:59:59.999999', '2020-01-02 03:04:05', '2020-01-02 03:04:05+02', '2020-01-02 03:04:05.678+00', '1 month -2 days 03:00', '{"b": 1,  "a": null}', '{"b": 1,  "a": null}', 'sad')
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad'
COMMENT ON TABLE kinds IS 'every type'
COMMENT ON COLUMN kinds.m IS 'how it feels'
CREATE SEQUENCE ticket START 100 INCREMENT 10
CREATE SEQUENCE fresh AS integer START 5
CREATE SEQUENCE dial AS smallint INCREMENT -2 MINVALUE -3 MAXVALUE 3 START 1 CYCLE
CREATE SEQUENCE placed
CREATE SEQUENCE short MAXVALUE 2
SELECT nextval('ticket'), nextval('dial'), nextval('dial'), setval('placed', 50, false), setval('short', 2)
CREATE TABLE counted (s smallserial, b bigserial, always int GENERATED ALWAYS AS IDENTITY (START WITH 10 INCREMENT BY 5), usually bigint GENERATED BY DEFAULT AS IDENTITY, t bigint DEFAULT nextval('ticket'), spare int)
CREATE SEQUENCE owned OWNED BY counted.spare
INSERT INTO counted (spare) VALUES (1), (2)
CREATE TABLE indexed (id int CONSTRAINT own_name PRIMARY KEY, a text UNIQUE, b text, c int, d int, e int, j jsonb, live boolean DEFAULT false, CONSTRAINT one_null UNIQUE NULLS NOT DISTINCT (e))
CREATE UNIQUE INDEX folded ON indexed (lower(b))
CREATE UNIQUE INDEX partial ON indexed (c) WHERE live
CREATE UNIQUE INDEX covering ON indexed (d) INCLUDE (b)
CREATE INDEX patterned ON indexed (a text_pattern_ops, c)
CREATE INDEX backwards ON indexed (c DESC, d)
CREATE INDEX nulls_first ON indexed (c NULLS FIRST, (d + 1) DESC)
CREATE INDEX hashed ON indexed USING hash (a)
CREATE INDEX inverted ON indexed USING gin (j)
CREATE INDEX ranged ON indexed USING brin (d)
INSERT INTO indexed VALUES (1, 'a', 'Bee', 1, 1, NULL, '{}', true), (2, 'A', 'Sea', 1, 2, 2, NULL, false)
CREATE TABLE checked (n int NOT NULL CHECK (n / 2 <> 3), t text, CONSTRAINT no_x CHECK (t NOT ILIKE 'x%'))
INSERT INTO checked VALUES (1, 'one')
CREATE TABLE parent (id int PRIMARY KEY)
INSERT INTO parent (id) VALUES (1), (2), (3), (4), (5), (6), (7), (8), (9)
CREATE TABLE on_restrict (id int PRIMARY KEY, p int, CONSTRAINT to_restrict FOREIGN KEY (p) REFERENCES parent (id) ON DELETE RESTRICT ON UPDATE RESTRICT)
INSERT INTO on_restrict VALUES (1, 1), (2, 2)
CREATE TABLE on_no_action (id int PRIMARY KEY, p int, CONSTRAINT to_no_action FOREIGN KEY (p) REFERENCES parent (id) ON DELETE NO ACTION ON UPDATE NO ACTION)
INSERT INTO on_no_action VALUES (1, 3), (2, 4)
CREATE TABLE on_cascade (id int PRIMARY KEY, p int, CONSTRAINT to_cascade FOREIGN KEY (p) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE CASCADE)
INSERT INTO on_cascade VALUES (1, 5), (2, 6)
CREATE TABLE on_set_null (id int PRIMARY KEY, p int, CONSTRAINT to_set_null FOREIGN KEY (p) REFERENCES parent (id) ON DELETE SET NULL ON UPDATE SET NULL)
INSERT INTO on_set_null VALUES (1, 7), (2, 8)
CREATE TABLE patient (id int PRIMARY KEY, soon int REFERENCES parent DEFERRABLE, late int REFERENCES parent DEFERRABLE INITIALLY DEFERRED, rank int UNIQUE DEFERRABLE, seat int UNIQUE DEFERRABLE INITIALLY DEFERRED)
INSERT INTO patient VALUES (1, 9, 9, 1, 1), (2, NULL, NULL, 2, 2)
CREATE VIEW halves (k, half) AS SELECT n, n / 2 FROM checked WHERE t ILIKE 'O%'
CREATE VIEW stacked AS SELECT half::text || '!' AS loud FROM halves
CREATE TABLE "Odd Name" ("Mixed Case" int CHECK ("Mixed Case" > 0), was text, doomed int)
INSERT INTO "Odd Name" VALUES (1, '12', 0)
ALTER TABLE "Odd Name" ALTER was TYPE int USING was::int, DROP doomed
CREATE TABLE alike (LIKE checked INCLUDING ALL)
CREATE SEQUENCE dropped
DROP SEQUENCE dropped
-- mysql pg
CREATE TABLE mixed (id INT AUTO_INCREMENT PRIMARY KEY, n INT DEFAULT (7 DIV 2), s VARCHAR(5), CONSTRAINT from_mysql CHECK (n / 2 <> 2.5))
-- postgres pg
ALTER TABLE mixed ADD half int DEFAULT 7 / 2, ADD CONSTRAINT from_postgres CHECK (n / 2 <> 4)
CREATE DATABASE twin TEMPLATE pg PROFILE = 'postgres'
CREATE TABLE held (id serial PRIMARY KEY, n int)
INSERT INTO held (n) VALUES (1), (2), (3), (4), (5), (6)
CREATE TABLE lock0 (n int)
CREATE TABLE lock1 (n int)
CREATE TABLE lock2 (n int)
CREATE TABLE lock3 (n int)
CREATE TABLE lock4 (n int)
CREATE TABLE lock5 (n int)
CREATE TABLE lock6 (n int)
CREATE TABLE lock7 (n int)
BEGIN ISOLATION LEVEL SERIALIZABLE
INSERT INTO held (n) VALUES (7)
UPDATE held SET n = 50 WHERE id = 5
DELETE FROM held WHERE id = 6
SELECT id FROM held WHERE id = 1 FOR KEY SHARE
SELECT id FROM held WHERE id = 2 FOR SHARE
SELECT id FROM held WHERE id = 3 FOR NO KEY UPDATE
SELECT id FROM held WHERE id = 4 FOR UPDATE
LOCK TABLE lock0 IN ACCESS SHARE MODE
LOCK TABLE lock1 IN ROW SHARE MODE
LOCK TABLE lock2 IN ROW EXCLUSIVE MODE
LOCK TABLE lock3 IN SHARE UPDATE EXCLUSIVE MODE
LOCK TABLE lock4 IN SHARE MODE
LOCK TABLE lock5 IN SHARE ROW EXCLUSIVE MODE
LOCK TABLE lock6 IN EXCLUSIVE MODE
LOCK TABLE lock7 IN ACCESS EXCLUSIVE MODE
SELECT pg_advisory_xact_lock(7), pg_advisory_xact_lock_shared(8)
PREPARE TRANSACTION 'gid'
