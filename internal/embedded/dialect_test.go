package embedded

import (
	"database/sql"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/metrics"
	temporalsql "go.temporal.io/server/common/persistence/sql"
	"go.temporal.io/server/common/persistence/sql/sqlplugin"
	"go.temporal.io/server/common/resolver"
)

// The statements are Temporal's own, so this fails if an upgrade words them anew.
func TestPagedReadsSeekToTheirStart(t *testing.T) {
	t.Parallel()
	ctx, dir := t.Context(), t.TempDir()
	var last string
	file := mainFile
	file.options.Rewrite = func(query string) string {
		rewritten := mainFile.options.Rewrite(query)
		if strings.HasPrefix(query, "SELECT") {
			last = rewritten
		}
		return rewritten
	}
	st := &store{}
	t.Cleanup(func() { require.NoError(t, st.close()) })
	cfg, err := st.openFile(ctx, file, dir, false)
	require.NoError(t, err)
	db, err := temporalsql.NewSQLDB(sqlplugin.DbKindMain, cfg, resolver.NewNoopResolver(), log.NewNoopLogger(), metrics.NoopMetricsHandler)
	require.NoError(t, err)
	plain, err := sql.Open("sqlite", file.dsn(dir))
	require.NoError(t, err)
	st.closers = append(st.closers, db.Close, plain.Close)

	seeks := func(column string) {
		t.Helper()
		var (
			id, parent, unused int
			plan               string
		)
		parameters := make([]any, strings.Count(last, "$"))
		require.NoError(t, plain.QueryRowContext(ctx, "EXPLAIN QUERY PLAN "+last, parameters...).Scan(&id, &parent, &unused, &plan))
		require.Contains(t, plan, column+">? AND "+column+"<?", last)
	}

	_, err = db.RangeSelectFromTimerTasks(ctx, sqlplugin.TimerTasksRangeFilter{})
	require.NoError(t, err)
	seeks("visibility_timestamp")
	_, err = db.RangeSelectFromHistoryScheduledTasks(ctx, sqlplugin.HistoryScheduledTasksRangeFilter{})
	require.NoError(t, err)
	seeks("visibility_timestamp")
	for _, metadataOnly := range []bool{false, true} {
		_, err = db.RangeSelectFromHistoryNode(ctx, sqlplugin.HistoryNodeSelectFilter{MetadataOnly: metadataOnly})
		require.NoError(t, err)
		seeks("node_id")
	}
}
