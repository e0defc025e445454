package embedded

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/jmoiron/sqlx"
	"go.temporal.io/server/common/persistence/sql/sqlplugin"
)

// visibilityDB reads with Temporal's SQLite plugin, on a connection that holds
// up no write, and writes through groupcommit.
type visibilityDB struct {
	sqliteDB

	writer *sqlx.DB
}

var insertVisibility, upsertVisibility = visibilityStatements()

func visibilityStatements() (insert, upsert string) {
	fields := sqlplugin.DbFields
	head := fmt.Sprintf("INSERT INTO executions_visibility (%s) VALUES (:%s) ON CONFLICT (namespace_id, run_id) DO ",
		strings.Join(fields, ", "), strings.Join(fields, ", :"))
	var assignments []string
	for _, field := range fields {
		if field != "namespace_id" && field != "run_id" {
			assignments = append(assignments, field+" = excluded."+field)
		}
	}
	// Writes can come out of order.
	return head + "NOTHING", fmt.Sprintf("%sUPDATE SET %s WHERE %[3]s < excluded.%[3]s",
		head, strings.Join(assignments, ", "), sqlplugin.VersionColumnName)
}

func (db visibilityDB) InsertIntoVisibility(ctx context.Context, row *sqlplugin.VisibilityRow) (sql.Result, error) {
	return db.writer.NamedExecContext(ctx, insertVisibility, storedForm(*row))
}

func (db visibilityDB) ReplaceIntoVisibility(ctx context.Context, row *sqlplugin.VisibilityRow) (sql.Result, error) {
	return db.writer.NamedExecContext(ctx, upsertVisibility, storedForm(*row))
}

func (db visibilityDB) DeleteFromVisibility(ctx context.Context, filter sqlplugin.VisibilityDeleteFilter) (sql.Result, error) {
	return db.writer.ExecContext(ctx,
		"DELETE FROM executions_visibility WHERE namespace_id = ? AND run_id = ?", filter.NamespaceID, filter.RunID)
}

func (db visibilityDB) Close() error { return errors.Join(db.writer.Close(), db.DB.Close()) }

// storedForm encodes times and lists as the reading plugin expects them.
func storedForm(row sqlplugin.VisibilityRow) sqlplugin.VisibilityRow {
	row.StartTime, row.ExecutionTime = storedTime(row.StartTime), storedTime(row.ExecutionTime)
	if row.CloseTime != nil {
		row.CloseTime = new(storedTime(*row.CloseTime))
	}
	if row.SearchAttributes == nil {
		return row
	}
	attributes := sqlplugin.VisibilitySearchAttributes{}
	for name, value := range *row.SearchAttributes {
		if list, ok := value.([]string); ok {
			value = strings.Join(list, "♡")
		}
		attributes[name] = value
	}
	row.SearchAttributes = &attributes
	return row
}

func storedTime(t time.Time) time.Time {
	if t.IsZero() {
		return time.Date(1000, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	return t.UTC().Truncate(time.Microsecond)
}

var visibilityIndex = regexp.MustCompile(`(?m)^CREATE INDEX (\w+) +ON executions_visibility \(namespace_id, (\w*).*;$`)

// leanIndexes rewrites Temporal's visibility schema. As it ships, every write
// updates 58 indexes, most of them with a NULL. This keeps those that lists are
// commonly filtered by; any other filter still works, by a scan.
func leanIndexes(schema string) string {
	return visibilityIndex.ReplaceAllStringFunc(schema, func(statement string) string {
		match := visibilityIndex.FindStringSubmatch(statement)
		switch index, column := match[1], match[2]; {
		case index == "default_idx", column == "workflow_id", column == "workflow_type_name", column == "status":
			return statement
		case column == "parent_workflow_id", strings.HasPrefix(column, "Keyword"):
			return strings.TrimSuffix(statement, ";") + " WHERE " + column + " IS NOT NULL;"
		default:
			return ""
		}
	})
}
