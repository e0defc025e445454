package embedded

import (
	"database/sql"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/server/common/dynamicconfig"
	"go.temporal.io/server/common/primitives"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/entente-tx/entente/internal/testenv"
)

const (
	keyword = enumspb.INDEXED_VALUE_TYPE_KEYWORD
	long    = 2 * time.Minute
	tick    = 20 * time.Millisecond
)

func start(t *testing.T, cfg Config) *Server {
	t.Helper()
	s, err := Start(t.Context(), cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Stop()) })
	return s
}

func dial(t *testing.T, s *Server, namespace string) client.Client {
	t.Helper()
	return (&testenv.Temporal{Address: s.Address()}).Dial(t, client.Options{Namespace: namespace})
}

func count(t *testing.T, c client.Client, query string) int {
	t.Helper()
	resp, err := c.CountWorkflow(t.Context(), &workflowservice.CountWorkflowExecutionsRequest{Query: query})
	if err != nil {
		t.Logf("count %s: %v", query, err)
	}
	return int(resp.GetCount())
}

func listen(t *testing.T) netip.AddrPort {
	t.Helper()
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addrPort(loopback, 0)))
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return netip.MustParseAddrPort(l.Addr().String())
}

func TestMovedFolderGainsNamespacesAndAttributes(t *testing.T) {
	t.Parallel()
	core, logs := observer.New(zap.InfoLevel)
	cfg := Config{DataDir: filepath.Join(t.TempDir(), "50% of ?data #1"), Logger: zap.New(core), Stock: true}
	s := start(t, cfg)
	_, err := dial(t, s, DefaultNamespace).ExecuteWorkflow(t.Context(), client.StartWorkflowOptions{ID: "old", TaskQueue: "q"}, "w")
	require.NoError(t, err)
	require.NoError(t, s.Stop())

	moved := filepath.Join(t.TempDir(), "moved")
	require.NoError(t, os.CopyFS(moved, os.DirFS(cfg.DataDir)))
	cfg.DataDir, cfg.Stock, cfg.Namespaces = moved, false, []string{DefaultNamespace, "second"}
	cfg.SearchAttributes = map[string]enumspb.IndexedValueType{"Colour": keyword, "Tags": enumspb.INDEXED_VALUE_TYPE_KEYWORD_LIST}
	s = start(t, cfg)
	for _, namespace := range cfg.Namespaces {
		c := dial(t, s, namespace)
		_, err := c.ExecuteWorkflow(t.Context(), client.StartWorkflowOptions{
			ID: "new", TaskQueue: "q", TypedSearchAttributes: temporal.NewSearchAttributes(
				temporal.NewSearchAttributeKeyKeyword("Colour").ValueSet("red"),
				temporal.NewSearchAttributeKeyKeywordList("Tags").ValueSet([]string{"a b", "c"})),
		}, "w")
		require.NoError(t, err)
		require.Eventually(t, func() bool { return count(t, c, "Colour = 'red' AND Tags = 'a b'") == 1 }, long, tick)
		described, err := c.WorkflowService().DescribeNamespace(t.Context(), &workflowservice.DescribeNamespaceRequest{Namespace: namespace})
		require.NoError(t, err)
		require.Equal(t, DefaultRetention, described.GetConfig().GetWorkflowExecutionRetentionTtl().AsDuration())
	}
	_, err = dial(t, s, DefaultNamespace).DescribeWorkflowExecution(t.Context(), "old", "")
	require.NoError(t, err)
	require.NoError(t, s.Stop())
	require.Empty(t, logs.All())

	cfg.SearchAttributes["Colour"] = enumspb.INDEXED_VALUE_TYPE_INT
	_, err = Start(t.Context(), cfg)
	require.ErrorContains(t, err, "Colour exists with type Keyword")
}

func TestUIServesAndCallsNobody(t *testing.T) {
	t.Parallel()
	cfg := Config{DataDir: t.TempDir(), UIPort: testenv.FreePort(t), Namespaces: []string{"shop"}}
	s := start(t, cfg)
	get := func(path string) (fields map[string]any) {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.UIURL()+path, http.NoBody)
		require.NoError(t, err)
		resp, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		defer resp.Body.Close()
		require.Equal(t, http.StatusOK, resp.StatusCode)
		require.NoError(t, json.NewDecoder(resp.Body).Decode(&fields))
		return fields
	}
	require.Subset(t, get("/api/v1/settings"),
		map[string]any{"DefaultNamespace": "shop", "DisableNewsFetch": true, "NotifyOnNewVersion": false})
	require.Subset(t, get("/api/v1/cluster-info"), map[string]any{"persistenceStore": "sqlite"})

	_, err := Start(t.Context(), Config{DataDir: cfg.DataDir})
	require.ErrorIs(t, err, ErrDataDirInUse)
}

func TestPortInUseIsOneLineAndFreesTheFolder(t *testing.T) {
	t.Parallel()
	taken, dir := listen(t), t.TempDir()
	for who, cfg := range map[string]Config{
		"server": {DataDir: dir, Port: int(taken.Port())},
		"UI":     {DataDir: dir, UIPort: int(taken.Port())},
	} {
		_, err := Start(t.Context(), cfg)
		require.ErrorAs(t, err, new(*PortError))
		require.EqualError(t, err, "the Temporal "+who+" can't listen on "+taken.String()+
			": the port is in use; stop what holds it, or choose another")
	}
}

func TestLostInnerPortIsPickedAgain(t *testing.T) {
	t.Parallel()
	cfg, err := Config{DataDir: t.TempDir(), Port: testenv.FreePort(t)}.prepared()
	require.NoError(t, err)
	dynamic, err := settings(cfg)
	require.NoError(t, err)
	s := &Server{cfg: cfg, log: newServerLog(cfg.Logger)}
	s.store, err = openStore(t.Context(), cfg)
	require.NoError(t, err)
	defer func() { require.NoError(t, s.Stop()) }()
	require.NoError(t, s.EnsureNamespace(t.Context(), DefaultNamespace))

	picks, lost := 0, []primitives.ServiceName{primitives.HistoryService, primitives.MatchingService}
	require.NoError(t, s.launch(dynamic, func(cfg Config) (hosts, error) {
		h, err := pickHosts(cfg)
		if picks < len(lost) && err == nil {
			h[lost[picks]] = listen(t)
		}
		picks++
		return h, err
	}))
	require.Equal(t, 3, picks)
	require.NoError(t, waitUntil(t.Context(), "the server", s.ping))
}

func TestFolderOfAnotherFormatIsRefused(t *testing.T) {
	t.Parallel()
	for change, want := range map[string]string{
		"UPDATE entente_format SET version = 'layout 9'": `its format is "layout 9"`,
		"DROP TABLE entente_format":                      "not a database of this program",
	} {
		dir := t.TempDir()
		require.NoError(t, mainFile.prepare(t.Context(), dir, false))
		db, err := sql.Open("sqlite", mainFile.dsn(dir))
		require.NoError(t, err)
		_, err = db.ExecContext(t.Context(), change)
		require.NoError(t, err)
		require.NoError(t, db.Close())

		_, err = Start(t.Context(), Config{DataDir: dir})
		require.ErrorContains(t, err, want)
	}
}

func TestBadConfigNamesItsFault(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for want, cfg := range map[string]Config{
		"either a data folder or": {},
		"port 70000":              {DataDir: dir, Port: 70000},
		"UI port -1":              {DataDir: dir, UIPort: -1},
		"can't share port":        {DataDir: dir, Port: 7, UIPort: 7},
		"retention 1m0s":          {DataDir: dir, Retention: time.Minute},
		"needs a name":            {DataDir: dir, Namespaces: []string{""}},
		`"limit.nothing"`:         {DataDir: dir, Overrides: map[string]any{"limit.nothing": 1}},
		`"frontend.rps"`:          {DataDir: dir, Overrides: map[string]any{"frontend.rps": "many"}},
		`"RunId" can't be`:        {DataDir: dir, SearchAttributes: map[string]enumspb.IndexedValueType{"RunId": keyword}},
		"no room for":             {DataDir: dir, SearchAttributes: map[string]enumspb.IndexedValueType{"Untyped": 0}},
		"PostgreSQL URL":          {PostgresURL: "postgres://u:secret@127.0.0.1:port/db"},
	} {
		_, err := Start(t.Context(), cfg)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "secret")
	}
}

func TestFilesAreFullySynced(t *testing.T) {
	t.Parallel()
	st := newSuiteStore(t)
	for _, cfg := range st.persistence().DataStores {
		db, err := cfg.SQL.Connect(cfg.SQL)
		require.NoError(t, err)
		var mode string
		require.NoError(t, db.GetContext(t.Context(), &mode,
			"SELECT journal_mode || ' ' || synchronous FROM pragma_journal_mode, pragma_synchronous"))
		require.Equal(t, "wal 2", mode)
		require.NoError(t, db.Close())
	}
}

func TestSettingsOfTheComposeFileAreKnownToTemporal(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile(filepath.Join(testenv.Root(t), "docker", "dynamicconfig.yaml"))
	require.NoError(t, err)
	loaded := dynamicconfig.LoadYamlFile(file)
	require.Empty(t, loaded.Errors)
	require.Empty(t, loaded.Warnings)
	require.NotEmpty(t, loaded.Map)
}
