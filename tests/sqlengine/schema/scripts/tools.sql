-- What Django, Alembic, Rails and mariadb-dump send. Each paragraph starts in an empty database `d`.

CREATE TABLE `author` (`id` bigint AUTO_INCREMENT NOT NULL PRIMARY KEY, `name` varchar(50) NOT NULL UNIQUE, `age` integer UNSIGNED NOT NULL CHECK (`age` >= 0), `bio` longtext NULL, `data` json NOT NULL, `on` bool NOT NULL, `at` datetime(6) NULL, `x` double precision NULL)
CREATE TABLE `book` (`id` integer AUTO_INCREMENT NOT NULL PRIMARY KEY, `title` varchar(100) NOT NULL, `price` numeric(8, 2) DEFAULT 1.5 NOT NULL)
INSERT INTO author VALUES (1, 'a', 3, NULL, '{}', 1, NULL, NULL)
INSERT INTO book (title) VALUES ('t')
ALTER TABLE `book` ADD COLUMN `author_id` bigint DEFAULT 1 NOT NULL , ADD CONSTRAINT `book_author_id_fk` FOREIGN KEY (`author_id`) REFERENCES `author`(`id`)
ALTER TABLE `book` ALTER COLUMN `author_id` DROP DEFAULT
ALTER TABLE `book` ADD COLUMN `made` datetime(6) DEFAULT '2024-01-02 03:04:05.678901' NOT NULL
ALTER TABLE `book` ADD COLUMN `notes` longtext DEFAULT ('') NOT NULL
ALTER TABLE `book` ADD COLUMN `raw` longblob DEFAULT ('') NOT NULL
ALTER TABLE `book` ALTER COLUMN `raw` DROP DEFAULT
ALTER TABLE `book` ALTER COLUMN `made` SET DEFAULT (CURRENT_TIMESTAMP(6))
ALTER TABLE `book` ADD CONSTRAINT `recent` CHECK (EXTRACT(YEAR FROM `made`) > 2000)
ALTER TABLE `book` ADD COLUMN `year` integer DEFAULT (EXTRACT(YEAR FROM CURRENT_TIMESTAMP(6))) NOT NULL
ALTER TABLE `book` ADD CONSTRAINT `book_title_author_uniq` UNIQUE (`title`, `author_id`)
CREATE INDEX `book_author_id_idx` ON `book` (`author_id`)
ALTER TABLE `book` MODIFY `title` varchar(200) NULL
ALTER TABLE `book` MODIFY `title` varchar(200) NOT NULL, ALTER COLUMN `price` SET DEFAULT 2
ALTER TABLE `book` ADD CONSTRAINT `positive` CHECK ((`price` > 0 AND `title` IS NOT NULL))
ALTER TABLE `book` DROP CONSTRAINT IF EXISTS `positive`
ALTER TABLE `book` DROP INDEX `book_title_author_uniq`
ALTER TABLE `book` RENAME INDEX `book_author_id_idx` TO `by_author`
ALTER TABLE `book` DROP FOREIGN KEY `book_author_id_fk`
ALTER TABLE `book` MODIFY `id` bigint AUTO_INCREMENT NOT NULL
ALTER TABLE `book` DROP COLUMN `author_id`
ALTER TABLE `author` RENAME COLUMN `age` TO `years`
ALTER TABLE `author` RENAME COLUMN `data` TO `doc`
ALTER TABLE `author` COMMENT = 'people'
RENAME TABLE `author` TO `writer`
DROP TABLE `book` CASCADE

CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL, CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num))
CREATE TABLE account (id INTEGER NOT NULL AUTO_INCREMENT, kind ENUM('a','b') NOT NULL DEFAULT 'a', ok BOOL DEFAULT false, made DATETIME DEFAULT now(), type VARCHAR(5), comment TEXT, PRIMARY KEY (id), UNIQUE (type), CHECK (ok IN (0, 1)))ENGINE=InnoDB CHARSET=utf8mb4
INSERT INTO account (kind, made) VALUES ('b', NULL), ('a', NULL)
ALTER TABLE account CHANGE kind kind ENUM('c','b','a') NOT NULL
ALTER TABLE account MODIFY kind ENUM('c','b','a','e') NOT NULL COMMENT 'k'
ALTER TABLE account ADD COLUMN first INTEGER COMMENT 'f'
CREATE UNIQUE INDEX ix_account_kind ON account (kind)
ALTER TABLE account ADD FOREIGN KEY(first) REFERENCES account (id) ON DELETE SET NULL
ALTER TABLE account DROP PRIMARY KEY, ADD PRIMARY KEY (id, kind)
ALTER TABLE account COMMENT ''
DROP INDEX ix_account_kind ON account
ALTER TABLE account RENAME TO accounts

/*!40014 SET FOREIGN_KEY_CHECKS=0 */
CREATE TABLE `c` (`id` int(11) NOT NULL, `p` int(10) unsigned DEFAULT NULL, PRIMARY KEY (`id`), KEY `fk` (`p`), CONSTRAINT `fk` FOREIGN KEY (`p`) REFERENCES `p` (`id`) ON DELETE NO ACTION ON UPDATE CASCADE) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci
/*!40000 ALTER TABLE `c` DISABLE KEYS */
INSERT INTO c VALUES (1, 1)
/*!40000 ALTER TABLE `c` ENABLE KEYS */
DROP TABLE IF EXISTS `p`
CREATE TABLE `p` (`id` int(10) unsigned NOT NULL AUTO_INCREMENT, `j` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL CHECK (json_valid(`j`)), `t` timestamp NULL DEFAULT NULL ON UPDATE current_timestamp(), PRIMARY KEY (`id`)) ENGINE=InnoDB AUTO_INCREMENT=2
/*!50001 CREATE VIEW `v` AS SELECT 1 AS `id` */
/*!50001 DROP VIEW IF EXISTS `v`*/
/*!50001 CREATE ALGORITHM=UNDEFINED */ /*!50013 DEFINER=`root`@`localhost` SQL SECURITY DEFINER */ /*!50001 VIEW `v` AS select `c`.`id` AS `id` from (`c` left join `p` on(`p`.`id` = `c`.`p`)) */
ALTER TABLE c MODIFY p bigint
ALTER TABLE p MODIFY id bigint
ALTER TABLE p DROP id
/*!40014 SET FOREIGN_KEY_CHECKS=1 */
CREATE TABLE `schema_migrations` (`version` varchar(255) NOT NULL PRIMARY KEY)
ALTER TABLE `c` ADD `a` varchar(255) DEFAULT 'x' NOT NULL COMMENT 'n' AFTER `id`, ADD INDEX `index_c_on_a` (`a`(10)), ALGORITHM = INPLACE, LOCK = NONE
ALTER TABLE `c` CHANGE `a` `a` varchar(255) DEFAULT NULL

create table `hib` (id bigint not null auto_increment, active bit, kept bit(1) not null default b'0', mask bit(12) default 5, tags set('a','b') not null default 'b,a', primary key (id), key (mask)) engine=InnoDB default charset=latin1
alter table hib add note varchar(5) collate latin1_bin default 'é', add body text
insert into hib (active, body) values (true, 'Å')
alter table hib convert to character set utf8mb4
