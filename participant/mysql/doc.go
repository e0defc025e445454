// Package mysql opens a MySQL or MariaDB database as an [xa.Resource], which takes
// part in atomic transactions through XA. It uses go-sql-driver/mysql.
//
// It needs MariaDB 10.5.2 or MySQL 8.0.29, or later, and direct connections to the
// server. Beside the duties in package xa, the caller must keep the work's tables in
// InnoDB, and on MySQL grant XA_RECOVER_ADMIN. The work can't run DDL or, on MySQL,
// use temporary tables.
package mysql
