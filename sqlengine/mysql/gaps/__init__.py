"""What MariaDB has and skewdb lacks, so that it is refused by name."""
