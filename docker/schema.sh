#!/bin/sh
# Creates Temporal's two databases, or brings them up to date. Safe to repeat.
# The argument is the folder of its PostgreSQL schemas; SQL_* name the server.
set -eu
schemas=$1

migrate() {
	temporal-sql-tool --database "$1" create-database
	temporal-sql-tool --database "$1" setup-schema --version 0.0
	temporal-sql-tool --database "$1" update-schema --schema-dir "$schemas/$2/versioned"
}

migrate temporal temporal
migrate temporal_visibility visibility
