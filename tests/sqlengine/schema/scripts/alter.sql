-- Each line is a statement. Each paragraph starts in an empty database `d`.

create table t (id int primary key, a varchar(9))
insert into t values (1, 'x'), (2, null)
alter table t add b int not null, add c varchar(3) not null first, add column e int default 5 after id
alter table t add (f decimal(4,1) not null, g enum('p','q') not null, key (f)), add h time not null
alter table t add a int
alter table t add column if not exists a int unique
alter table t add z int after nope
alter table t add z int, add y int after z, add x int after z
alter table t add u int not null unique
alter table t add w int default (3 * 2)
alter table t drop c, drop column e, drop f
alter table t drop nope
alter table t drop if exists nope
alter table t drop a, drop a
alter table t drop b, add b int
alter table nope add a int
alter table if exists nope add a int
alter table t

create table t (a int)
insert into t values (7), (3), (7)
alter table t drop a
alter table t add primary key (a)
alter table t add id int auto_increment primary key first
insert into t (a) values (1)
alter table t drop primary key
alter table t add primary key (a)
alter table t modify id int, drop primary key
alter table t drop primary key
alter table t drop a, drop id, add b int

create table t (id int primary key, a varchar(9), b decimal(5,2), c int)
insert into t values (1, '12', 1.55, null), (2, 'abc', 300, 4)
alter table t modify a int
alter table t modify a varchar(2)
alter table t modify b tinyint
alter table t modify c int not null
alter table t modify c bigint not null
alter table t modify b decimal(5,1)
alter table t modify b int
alter table t modify b varchar(9) first
alter table t modify a enum('abc')
alter table t modify a enum('abc','12')
alter table t modify a text after c
alter table t modify a date
alter table t modify a json
alter table t modify nope int
alter table t modify if exists nope int
alter table t change a b int
alter table t change a b text, change b a int
alter table t rename column a to b, rename column b to a
alter table t rename column nope to x
alter table t rename column a to A
alter table t modify id bigint
alter table t modify id int null
alter table t modify c int after c
alter table t modify c int unique
alter table t add n int, modify n bigint
alter table t modify c int, modify c bigint
alter table t change c e int, add f int after e

create table t (id int, a int not null, b varchar(3))
insert into t values (0, 1, 'a'), (null, 1, 'A'), (50, 2, null)
alter table t alter a set default 3, alter column b set default 'x'
alter table t alter a set default 'x'
alter table t alter a set default null
alter table t alter a drop default, alter b drop default
alter table t alter nope set default 1
alter table t add primary key (id)
alter table t modify id int auto_increment primary key
alter table t auto_increment = 100
alter table t auto_increment = 2
alter table t comment 'c', engine=InnoDB, algorithm=copy, lock=shared
alter table t algorithm=nonsense
alter table t lock=nonsense
alter table t disable keys
alter table t force

create table t (a int, b varchar(9), c int)
insert into t values (1, 'a', null), (1, 'A', null), (2, 'bc', 1), (3, 'bd', 2)
create unique index u on t (a)
create unique index u on t (b)
create unique index u on t (c)
create index u on t (a)
create index if not exists u on t (a)
create or replace index u on t (a, b)
create index i on t (b(3), c) algorithm=inplace lock=none
create index j on t (nope)
create index j on nope (a)
alter table t add key (a), add key (a), add index if not exists u (c)
alter table t add constraint k unique (a, c)
alter table t rename index u to v
alter table t rename key v to i
alter table t rename index nope to w
alter table t rename index v to `primary`
alter table t drop key v, add key v (c)
drop index v on t
drop index v on t
drop index if exists v on t
alter table t drop a
alter table t drop constraint i
alter table t drop constraint k
alter table t drop a
alter table t modify b varchar(2)
alter table t change c e bigint
alter table t drop constraint nope
alter table t drop constraint if exists nope

create table t (a varchar(9), b varchar(9) collate utf8mb4_bin, c text, unique (b), key (c(5)))
insert into t values ('a', 'b', '1'), ('a', 'B', '2')
alter table t convert to character set utf8mb4 collate utf8mb4_general_ci
alter table t convert to character set utf8mb4 collate utf8mb4_bin
alter table t default charset utf8mb4, add e char(1)
alter table t modify c int
alter table t modify a varbinary(9)

create table t (a int check (a > 0), b int, c int, constraint k check (b < c), constraint l check (c < 100))
insert into t values (1, 2, 3)
alter table t add check (b > 5)
alter table t add check (b > 1), add check (b > 0)
alter table t add constraint k check (b > 1)
alter table t add constraint if not exists k check (b > 1)
alter table t rename column b to bb
alter table t change a aa int
alter table t add e int check (e > 0), add j json
alter table t rename column e to ee, rename column j to jj
alter table t drop ee
alter table t drop c
alter table t drop constraint k
alter table t drop c
alter table t drop constraint CONSTRAINT_1
alter table t add check (bb < 50)
alter table t modify jj longtext
alter table t add g int check (g > bb)
alter table t drop bb
alter table t add x int, rename to u

create table t (a int, b varchar(9), c datetime, d double, e time, f enum('x','y'), g decimal(5,2), h varbinary(5))
insert into t values (1, '20-1', '2020-01-02 03:04:05', 1.5, '10:00:00', 'y', 1.25, x'ff')
alter table t modify f int, modify c date, modify d int, modify e int, modify g double, modify a enum('p','q')
alter table t modify h varchar(5)
alter table t modify b decimal(5,1)
alter table t modify b double
alter table t modify b text
alter table t modify b varchar(2)
alter table t modify e bigint, alter e set default 5
alter table t add x int, alter x set default 5
alter table t add w int auto_increment unique, auto_increment = 10
set sql_mode = ''
alter table t modify b varchar(2), add n int
alter table t modify n int not null

create table t (a text, b tinytext, c varchar(300), e enum('a'), x blob, key (c)) charset ascii
insert into t values ('a', 'b', 'c', 'a', 'x')
alter table t convert to character set utf8mb4
alter table t modify c varchar(1000)
alter table t modify c text
alter table t convert to character set utf8

create table t (id int primary key, a int, s varchar(9), b int as (a + 1), key (b))
insert into t (id, a, s) values (1, 1, 'x'), (2, null, 'y')
alter table t add c varchar(9) generated always as (ucase(s)) stored
alter table t change a z int
alter table t modify b int as (z * 3)
alter table t drop z
alter table t add d int as (nope)
alter table t add d int as (rand()) stored
alter table t drop b, drop z
create table u like t
create table v as select * from t
create table w (a int, b int as (c), c int as (a))
create table w (a int, b int as (a) stored, primary key (b))
