-- postgres postgres
CREATE DATABASE second
-- postgres second
CREATE TYPE mood AS ENUM ('sad', 'glad')
CREATE TYPE gone AS ENUM ('x')
DROP TYPE gone
CREATE TABLE extremes (f float8, n numeric PRIMARY KEY, d date, z timestamptz, m mood)
INSERT INTO extremes VALUES ('NaN', 'NaN', 'infinity', '9999-12-31 23:59:59-06', 'sad'), ('-inf', 'inf', '-infinity', 'infinity', 'glad')
CREATE TABLE cells (x int, y int, pad bpchar, at timestamp(6), PRIMARY KEY (x, y) INCLUDE (pad))
CREATE TABLE pins (a int, b int, FOREIGN KEY (b, a) REFERENCES cells (y, x))
CREATE TABLE blank ()
INSERT INTO blank DEFAULT VALUES
INSERT INTO cells VALUES (1, 2, 'a ', NULL)
CREATE TABLE fees (id int PRIMARY KEY, cents int)
INSERT INTO fees VALUES (1, -5), (2, -5)
ALTER TABLE fees ADD CONSTRAINT positive CHECK (cents > 0) NOT VALID
ALTER TABLE fees ADD CONSTRAINT known FOREIGN KEY (cents) REFERENCES fees NOT VALID
-- refused
CREATE UNIQUE INDEX CONCURRENTLY once ON fees (cents)
-- mysql second
CREATE DATABASE third COLLATE utf8mb4_bin
CREATE DATABASE in_mariadb PROFILE = 'mariadb'
CREATE DATABASE in_oracle PROFILE = 'oracle'
CREATE DATABASE in_oceanbase PROFILE = 'oceanbase'
CREATE DATABASE in_locking PROFILE = 'locking'
CREATE DATABASE in_postgres90 PROFILE = 'postgres90'
