CREATE DATABASE shop COLLATE utf8mb4_bin PROFILE = 'oracle'
CREATE DATABASE gone
CREATE TABLE numbers (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, t TINYINT, s SMALLINT, m MEDIUMINT, i INT, b BIGINT, y YEAR, d DECIMAL(65, 30), f FLOAT, g DOUBLE) AUTO_INCREMENT = 40
CREATE TABLE texts (c CHAR(3) PRIMARY KEY, v VARCHAR(9) COLLATE utf8mb4_bin DEFAULT 'x' COMMENT 'a note', t1 TINYTEXT, t2 TEXT, t3 MEDIUMTEXT, t4 LONGTEXT, e ENUM('a', 'b'), j JSON, KEY (t2(2)), UNIQUE (v))
CREATE TABLE blobs (b BINARY(2), v VARBINARY(4), b1 TINYBLOB, b2 BLOB, b3 MEDIUMBLOB, b4 LONGBLOB)
CREATE TABLE times (d DATE, t TIME(6), dt DATETIME(6), ts TIMESTAMP NULL ON UPDATE CURRENT_TIMESTAMP, PRIMARY KEY (d, t))
INSERT INTO numbers VALUES (NULL, -128, -32768, 8388607, -1, -9223372036854775808, 2024, -12345678901234567890123456789012345.5, 1.5, 1e-300)
INSERT INTO texts VALUES ('abc', 'Zoë 🦆', '', 'two', 'three', 'four', 'b', '{"a": [1]}')
INSERT INTO blobs VALUES (0x00ff, 0x80, '', 0x01, 0x02, 0x03), (NULL, NULL, NULL, NULL, NULL, NULL)
INSERT INTO times VALUES ('1000-01-01', '-838:59:58.000001', '9999-12-31 23:59:59.999999', '2020-02-29 12:00:00')
CREATE TABLE shop.parent (id INT PRIMARY KEY, n INT CHECK (n > 0))
CREATE TABLE shop.child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES shop.parent (id) ON DELETE CASCADE)
INSERT INTO shop.parent VALUES (1, 1), (2, 2)
INSERT INTO shop.child VALUES (10, 1), (20, 2)
CREATE TABLE stock (id INT PRIMARY KEY, n INT, KEY (n))
INSERT INTO stock VALUES (1, 10), (2, 20), (5, 50), (9, 90)
CREATE VIEW plenty AS SELECT id FROM stock WHERE n > 30
XA START 'early', 'branch', 7
UPDATE stock SET n = 11 WHERE id = 1
DELETE FROM stock WHERE id = 2
SELECT * FROM stock WHERE id = 7 FOR UPDATE
XA END 'early', 'branch', 7
XA PREPARE 'early', 'branch', 7
-- disconnect
-- checkpoint
CREATE TABLE gone.t (n INT)
INSERT INTO gone.t VALUES (1)
CREATE VIEW gone.v AS SELECT 1 AS one
DROP VIEW gone.v
CREATE TABLE copied AS SELECT id, n FROM stock WHERE id IN (5, 9)
ALTER TABLE copied ADD PRIMARY KEY (id), ADD COLUMN note VARCHAR(5) DEFAULT 'new'
CREATE INDEX by_note ON copied (note, n DESC)
ALTER TABLE copied DROP COLUMN n
RENAME TABLE copied TO spare, gone.t TO copied, spare TO renamed
CREATE TABLE alike LIKE numbers
INSERT INTO alike (id) VALUES (18446744073709551615)
TRUNCATE TABLE alike
ALTER TABLE alike AUTO_INCREMENT = 77
DROP TABLE copied
DROP DATABASE gone
ALTER DATABASE postgres COLLATE utf8mb4_bin
UPDATE texts SET c = 'ABC'
DELETE FROM blobs WHERE b IS NULL
DELETE FROM shop.parent WHERE id = 2
XA START 'done'
INSERT INTO numbers (d) VALUES (0)
XA END 'done'
XA PREPARE 'done'
XA COMMIT 'done'
XA START 'late'
INSERT INTO shop.parent VALUES (3, 3)
XA END 'late'
XA PREPARE 'late'
-- disconnect
CREATE DATABASE pg PROFILE = 'postgres'
-- postgres
CREATE SEQUENCE ticket START 100 INCREMENT 10
CREATE TABLE kinds (id serial PRIMARY KEY, n bigint GENERATED ALWAYS AS IDENTITY, b boolean DEFAULT true, d numeric, t text UNIQUE, v varchar, y bytea, u uuid, z timestamptz, i interval, j jsonb)
INSERT INTO kinds (d, t, v, y, u, z, i, j) VALUES (1.250, 'Case', 'v ', '\x00ff', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '2020-01-02 03:04:05+02', '1 month 2 days 03:00', '{"b": 1, "a": null}')
CREATE TABLE later (id int REFERENCES kinds DEFERRABLE INITIALLY DEFERRED CHECK (id::text <> '0'))
CREATE VIEW flags AS SELECT id, b FROM kinds WHERE t ILIKE 'case'
SELECT nextval('ticket')
CREATE DATABASE twin TEMPLATE pg
BEGIN ISOLATION LEVEL SERIALIZABLE
INSERT INTO kinds (t) VALUES ('prepared')
SELECT id FROM kinds WHERE id = 1 FOR SHARE
SELECT pg_advisory_xact_lock(7)
PREPARE TRANSACTION 'gid'
