package embedded

import (
	"regexp"
	"strings"
)

var (
	postgresOnly   = strings.NewReplacer(" FOR UPDATE", "", " FOR SHARE", "", "= ANY(ARRAY(", "IN (SELECT * FROM (")
	limitParameter = regexp.MustCompile(`LIMIT \$\d+`)
	// pageStart matches ((a >= $1 AND b >= $2) OR a > $3), with which a read of
	// timers or events says where it begins.
	pageStart = regexp.MustCompile(`\(\((\w+) >?= (\$\d+) AND \w+ >=? \$\d+\) OR \w+ > (\$\d+)\)`)
)

// forSQLite rewrites a statement of Temporal's PostgreSQL plugin.
func forSQLite(query string) string {
	query = postgresOnly.Replace(query)
	// SQLite can't seek to an OR. Without a plain bound beside it, each read of
	// timers passes over all that fired and are yet to be deleted, and each read
	// of events over the whole history.
	query = pageStart.ReplaceAllString(query, "$0 AND $1 >= min($2, $3)")
	// SQLite compiles a statement anew for each value of a bare LIMIT parameter.
	return limitParameter.ReplaceAllString(query, "$0 + 0")
}
