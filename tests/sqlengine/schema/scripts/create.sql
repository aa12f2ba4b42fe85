-- Each line is a statement. Each paragraph starts in an empty database `d`.

create table t (a tinyint, b smallint unsigned, c mediumint, d int(5), e bigint unsigned, f bool, g integer signed, h year)
create table u (a decimal, b numeric(7), c decimal(10,2) unsigned, d float, e double, f real, g double precision, h float(30), i dec(4,1))
create table v (a char, b char(3), c varchar(10), d text, e tinytext, f mediumtext, g longtext, h enum('a','b''c','d '), i json, j text(100))
create table w (a binary, b binary(3), c varbinary(9), d blob, e tinyblob, f mediumblob, g longblob, h long, i character varying(3))
create table x (a date, b time, c time(3), d datetime, e datetime(6), f timestamp, g timestamp(2) not null, h timestamp null)
create table y (a serial, b int1, c int8, d nchar(2), e national varchar(2))

create table t (a int default 1, b int default '2', c int default -3 not null, d int default 1.5, e bool default true, f int default null, g int default +4, h int default (5))
create table u (a decimal(5,2) default 1, b decimal(5,2) default '1.239', c double default 1e3, d float default 0.1, e double default -0.5, f year default 2020)
create table v (a varchar(9) default 'it''s', b char(3) default 'x  ', c varchar(5) default 12, d text default 'x', e enum('a','b') default 'B', f varchar(9) default "a\\b\n", g varchar(3) default '')
create table w (a date default '2020-1-2', b datetime default '2020-01-02', c datetime(3) default '2020-01-02 03:04:05', d time default '1:2:3', e date default 20200102)
create table x (a datetime default now(), b timestamp default current_timestamp on update current_timestamp, c datetime(6) default current_timestamp(6) on update current_timestamp(6), d datetime(3) default now() on update now(), e datetime default localtime, f date default current_date, g datetime(3) default (now(3)))
create table y (a int default (1 + 2), b varchar(36) default (uuid()), c varchar(9) default concat('a', 'b'), e json default ('{}'), f json default '[]')
create table z (a binary(2) default 'a', b varbinary(3) default x'4142', c blob default 'x', d varchar(3) default _utf8mb4'a', e int default 0x10, f int default b'11', g varbinary(5) default 'é')
insert into t () values ()
insert into u () values ()
insert into v () values ()
insert into w () values ()
insert into z () values ()

create table t (a int default 'x')
create table t (a tinyint default 300)
create table t (a int unsigned default -1)
create table t (a int not null default null)
create table t (a varchar(2) default 'abc')
create table t (a enum('a') default 'b')
create table t (a date default '2020-02-30')
create table t (a int auto_increment default 1 primary key)
create table t (a int on update current_timestamp)
create table t (a datetime(3) on update current_timestamp(2))
create table t (a datetime on update 1)
create table t (a int default (nope))
create table t (a int default ((select 1)))
create table t (a int default)
create table t (a int default (()))
create table t (a int default null primary key)
create table u (a int null primary key)

create table t (a int, A int)
create table t ()
create table t
create table t (primary key (a))
create table t (a)
create table t (a int,)
create table t (a int,, b int)
create table t (a nonsense)
create table t (a varchar)
create table t (a char(256))
create table t (a varchar(20000))
create table t (a varchar(10000), b varchar(10000))
create table t (a decimal(66))
create table t (a decimal(5,6))
create table t (a datetime(7))
create table t (a enum('a','A'))
create table t (`` int)
create table t (`a ` int)
create table `` (a int)
create table `t ` (a int)
create table t (order int)
create table select (a int)
create table t (aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa int)
create table aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa (a int)
create table nowhere.t (a int)
create table information_schema.t (a int)
create table t (a int) engine=nonsense
create table t (a int) nonsense=1
create table t (a int) nonsense
create table `a``b` (`c``d` int comment 'it''s \\ \n', `select` int, value int, date date, status int)

create table t (a int)
create table t (b int)
create table if not exists t (b int)
create table T (b int)
create or replace table t (c int)
create or replace table if not exists t (c int)
create table u (a int) engine=InnoDB auto_increment=5 comment='x''y'
create table v (a int auto_increment key) engine innodb, auto_increment 7, default charset utf8mb4 collate utf8mb4_bin
insert into v values (null)

create table t (a varchar(3), b text character set ascii, c char(1) collate utf8mb4_bin, d varchar(2) binary, e enum('a') charset utf8, f char(2) character set binary)
create table u (a varchar(3), b varchar(3) charset utf8mb4, c json) collate utf8mb4_bin
create table v (a varchar(3), b varchar(3) collate ascii_bin) charset ascii
create table w (a varchar(3) charset nonsense)
create table w (a varchar(3) collate nonsense)
create table w (a varchar(3) charset ascii collate utf8mb4_bin)
create table w (a int) charset ascii collate utf8mb4_bin

create table t (a int, b int not null, c int, d varchar(9) not null, key (a), unique (c), unique (d(3)), unique (b), key (a, b), primary key (b, a))
create table u (a int unique, b int unique key, c int, key a_2 (c), key (a), index (A, c), constraint x unique (c), constraint y unique z (b), constraint primary key (c))
create table v (`primary` int, a varchar(9), key (`primary`), key k (a(9)), key l (a(4)))
create table w (a int, b int, key k (a desc, b asc), unique u (b desc))
create table x (a text, b varchar(1000), primary key (a(10)), key (b), key (a))
create table z (a tinytext, b tinyblob, key (a), key (b(300)))
create table y (a int unique primary key, b int unique unique)

create table t (a int primary key, b int primary key)
create table t (a int primary key, primary key (a))
create table t (a int, key k (a), key K (a))
create table t (a int, key (a), key a (a))
create table t (a int, key (b))
create table t (a int, key (a, a))
create table t (a int, key `primary` (a))
create table t (a int, key `` (a))
create table t (a int, key (a(2)))
create table t (a varchar(3), key (a(4)))
create table t (a varchar(3), key (a(0)))
create table t (a text primary key)
create table t (a varchar(769) primary key)
create table t (a varchar(500), b varchar(500), key (a, b))
create table t (a int auto_increment)
create table t (a int auto_increment key, b int auto_increment unique)
create table t (a int, b int auto_increment, primary key (a, b))
create table t (a varchar(3) auto_increment key)
create table t (a decimal auto_increment key)
create table t (a int auto_increment, key (a))

create table t (a int check (a>0), b int, check (b<>a), constraint c check (b in (1,2) or b is null), check (a between 1 and 9 and b != 3))
create table u (s varchar(9), j json not null, k json check (k <> ''), check (char_length(S) >= 2), check (s like 'a%'), check ((s != 'x')), check (u.s <> "y"))
create table v (a int, check (b > 0))
create table v (a int, constraint c check (a > 0), constraint C check (a < 9))
create table v (a int, check (a > (select 1)))
create table v (a int, check (a > rand()))
create table v (a datetime, check (a < now()))
create table v (a int, check (a > @x))
create table v (a int, check (sum(a) > 0))
create table v (a int auto_increment key, check (a > 0))
create table v (a datetime, check (unix_timestamp(a) < unix_timestamp()))
create table v (a int check (a > 0), constraint a check (a < 5))
create table w (date date, day int, user char(5), check (date + interval 1 day > '2020-01-01' and day > 0), check (user <> ''), check (unix_timestamp(date) > 0))
create table v (a int, constraint CONSTRAINT_1 check (a > -1), check (a - 1 < 9 * a))
insert into t values (0, 1)
insert into t values (2, 1)
insert into u values ('ab', '{', null)

create table s (id int auto_increment primary key, a varchar(5) not null default 'x' comment 'c', b decimal(5,2), c int check (c > 0), key (a)) comment 'k'
insert into s values (5, 'p', 1.5, 1), (6, 'q', null, 2)
create table t like s
create table u (like s)
create table v as select * from s
create table w select a, id + 1 as n, 'abc' as l, null as z, b * 2 as m from s
create table x (extra int default 7, id bigint primary key) select id, a from s
create table z like nope
create table z select * from nope
create table z select a, a from s
create table z (primary key (k)) select 1 as k from s
create table z (a char(0)) select a from s
create table z (must int not null) select a from s
create table if not exists v select * from s
create or replace table s select * from s
create or replace table s like s
create table z (select count(*) as n, max(b) as m from s)

create database d
create database if not exists d
create database ``
create database `e `
drop database nowhere
drop database if exists nowhere
drop database information_schema
create database information_schema
create database e charset nonsense
alter database d collate utf8mb4_bin
create table t (a varchar(3))
alter database character set ascii
create table u (a varchar(3))

create table t (a int auto_increment primary key)
create table u (a int)
create table v (a int)
create view w as select 1
insert into t values (null), (null)
truncate t
insert into t values (null)
truncate table nope
truncate w
drop table nope
drop table if exists nope
drop table nope, nope2
drop table v, v
drop table w
drop table if exists w
drop view t
drop view nope
drop view if exists nope, w
drop table v cascade
drop table nowhere.t

create table a (x int)
create table b (y int)
insert into a values (1)
rename table a to c, b to a, c to b
rename table a to b
rename table nope to c
rename table a to c, nope to e
rename table a to a
rename table if exists nope to c
rename table a to `c `
alter table a rename to b
alter table a rename a
alter table a rename as c

create table t (a int, b int)
insert into t values (1, 2)
create view v as select * from t
create view w (x, y) as select a, b + 1 from t
create algorithm=merge definer=`root`@`localhost` sql security invoker view x as select t.*, 1 from t union all select *, 2 from t
create view y as with c as (select * from t) select * from c
create view z as select * from (select distinct * from t) s where exists (select * from t)
create table u (a int, k int)
insert into u values (1, 3)
create view j as select * from t natural right join u
create view r as with recursive r as (select 1 n union all select n + 1 from r where n < 3) select * from r
alter table t add c int first
create view v as select 1
create view if not exists v as select 1
create or replace view t as select 1
create table v (a int)
create view e (x) as select a, b from t
create view e as select a, a from t
create view e (x, x) as select a, b from t
create view e as select * from nope
create view e as select @x
create or replace view v as select * from v
alter view nope as select 1
alter view t as select 1
alter view w as select c from t
alter table v add z int
create index i on v (a)
create table e like v
rename table v to v2
