-- Each line is a statement. Each paragraph starts in an empty database `d`.

create table p (id int primary key, a int, b varchar(5), n int, unique (a, b))
create table c1 (x int, foreign key (x) references p (id))
create table c2 (x int references p (id) on delete cascade on update set null, y int references p (id) on update no action on delete restrict)
create table c3 (x int, y varchar(9), constraint k foreign key (x, y) references p (A, b), constraint a foreign key (x) references p (id))
create table c4 (x int, y int, foreign key i (x) references p (id), constraint m foreign key j (y) references p (a))
create table c5 (x int, y int, foreign key (x) references p (id), key (x, y), foreign key (x) references p (a))
create table c6 (id int primary key, up int, foreign key (up) references c6 (id))
create table c7 (id int primary key references p)
create table c8 (x int, y int, key (y), foreign key (x) references p (id), foreign key (x) references p (a), key (y, x))
create table c9 like c1
create table e (x int, foreign key (x) references nope (id))
create table e (x int, foreign key (x) references p (nope))
create table e (x int, foreign key (nope) references p (id))
create table e (x int, foreign key (x) references p (n))
create table e (x int, foreign key (x) references p (a, b))
create table e (x bigint, foreign key (x) references p (id))
create table e (x int unsigned, foreign key (x) references p (id))
create table e (x int, y char(2) collate utf8mb4_bin, foreign key (x, y) references p (a, b))
create table e (x int, y text, foreign key (x, y) references p (a, b))
create table e (x int not null, foreign key (x) references p (id) on delete set null)
create table e (x int, constraint k foreign key (x) references p (id))
create table e (x int, constraint z foreign key (x) references p (id), constraint z foreign key (x) references p (a))
create table e (x int(3), y char(2), foreign key (x, y) references p (a, b))

create table p (id int primary key, a int, key (a))
create table c (id int primary key, x int, y int)
insert into p values (1, 1)
insert into c values (1, 1, 2), (2, null, null)
alter table c add foreign key (x) references p (id)
alter table c add foreign key (y) references p (id)
alter table c add foreign key (y) references nope (id)
alter table c add constraint k foreign key (x) references p (a) on delete set null
alter table c add constraint k foreign key (x) references p (a)
alter table c add foreign key if not exists k (x) references p (a)
alter table c add key xy (x, y)
alter table c drop key xy
alter table c add key xx (x), drop key xy
alter table c drop x
alter table c modify x bigint
alter table c modify x int not null
alter table c modify x int comment 'c'
alter table c change x z int
alter table p drop a
alter table p drop key a
alter table p drop primary key
alter table p modify id bigint
alter table p rename column id to pid
alter table p add b int first
alter table c add w int first
truncate p
truncate c
drop table p
create or replace table p (id int)
rename table p to q, c to e
alter table e add foreign key (y) references q (pid)
alter table e drop foreign key nope
alter table e drop foreign key if exists nope
alter table e drop foreign key e_ibfk_1
alter table e drop constraint k, drop z
alter table e add v int, add foreign key (v) references q (pid)
alter table e rename to f
insert into f (id, y) values (1, 9)
drop table f, q

create table p (id int primary key, s varchar(5) unique)
create table c (x int, s varchar(5), constraint k foreign key (x) references p (id), constraint l foreign key (s) references p (s))
alter table c drop foreign key k, add constraint k2 foreign key (x) references p (id) on delete cascade
alter table c drop foreign key k2
alter table c add constraint k3 foreign key (x) references p (id)
alter table c modify s varchar(9)
alter table p modify s varchar(9)
alter table p modify s varchar(3)
alter table c modify s char(9)
alter table c modify x int not null
alter table p modify id int auto_increment
alter table c convert to character set utf8mb4 collate utf8mb4_bin
alter table c add y int references p (id)
drop table c, p

create table t (id int primary key, up int, foreign key (up) references t (id))
insert into t values (1, null), (2, 1)
alter table t rename column id to n
rename table t to u
alter table u add other int default 2, add foreign key (other) references u (n)
alter table u add bad int default 3, add foreign key (bad) references u (n)
alter table u drop n
alter table u rename to v
truncate v
drop table v

set foreign_key_checks = 0
create table c (x int, foreign key (x) references p (id))
insert into c values (5)
create table p (id bigint primary key)
drop table if exists p
create table p (id int primary key)
alter table c add foreign key (x) references p (id)
create table e (x int, foreign key (x) references p (nope))
truncate p
drop table p
set foreign_key_checks = 1
create table p (id int)
create table p (id bigint primary key)
create table p (id int primary key)
alter table c add y int
