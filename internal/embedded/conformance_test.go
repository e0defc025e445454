package embedded

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/stretchr/testify/suite"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/dynamicconfig"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/metrics"
	"go.temporal.io/server/common/persistence"
	persistencetests "go.temporal.io/server/common/persistence/persistence-tests"
	"go.temporal.io/server/common/persistence/serialization"
	temporalsql "go.temporal.io/server/common/persistence/sql"
	"go.temporal.io/server/common/persistence/tests"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/common/resolver"
)

// suiteStore offers a data folder to the suites that Temporal holds its own
// stores to.
type suiteStore struct {
	*store

	t       *testing.T
	factory *temporalsql.Factory
}

func newSuiteStore(t *testing.T) suiteStore {
	t.Helper()
	st, err := openStore(t.Context(), Config{DataDir: t.TempDir()})
	require.NoError(t, err)
	require.Equal(t, pluginName, st.main.PluginName)
	factory := temporalsql.NewFactory(*st.main, resolver.NewNoopResolver(), clusterName,
		log.NewNoopLogger(), metrics.NoopMetricsHandler, serialization.NewSerializer())
	t.Cleanup(func() {
		factory.Close()
		require.NoError(t, st.close())
	})
	return suiteStore{st, t, factory}
}

func (suiteStore) SetupTestDatabase()    {}
func (suiteStore) TearDownTestDatabase() {}

func (s suiteStore) Config() config.Persistence {
	cfg := s.persistence()
	cfg.TransactionSizeLimit = dynamicconfig.GetIntPropertyFn(primitives.DefaultTransactionSizeLimit)
	return cfg
}

func (s suiteStore) base() *persistencetests.TestBase {
	return persistencetests.NewTestBaseForCluster(s, log.NewNoopLogger())
}

func (s suiteStore) readyBase() *persistencetests.TestBase {
	base := s.base()
	base.Setup(nil)
	return base
}

func (s suiteStore) shards() persistence.ShardStore { return open(s.t, s.factory.NewShardStore) }
func (s suiteStore) executions() persistence.ExecutionStore {
	return open(s.t, s.factory.NewExecutionStore)
}
func (s suiteStore) tasks() persistence.TaskStore { return open(s.t, s.factory.NewTaskStore) }

func open[T any](t *testing.T, create func() (T, error)) T {
	t.Helper()
	value, err := create()
	require.NoError(t, err)
	return value
}

// namespaceSuite tells SQL from Cassandra by the type of its cluster, so it is
// shown an empty one of that type until it tears down.
type namespaceSuite struct {
	*persistencetests.MetadataPersistenceSuiteV2

	store suiteStore
}

func (s namespaceSuite) TearDownSuite() {
	s.DefaultTestCluster = s.store
	s.MetadataPersistenceSuiteV2.TearDownSuite()
}

func TestTunedStorePassesTemporalsSuites(t *testing.T) {
	t.Parallel()
	serializer, logger := serialization.NewSerializer(), log.NewNoopLogger()
	for name, build := range map[string]func(suiteStore) suite.TestingSuite{
		"shards": func(s suiteStore) suite.TestingSuite {
			return tests.NewShardSuite(s.t, s.shards(), serializer, logger)
		},
		"executions": func(s suiteStore) suite.TestingSuite {
			return tests.NewExecutionMutableStateSuite(s.t, s.shards(), s.executions(), serializer, logger)
		},
		"execution tasks": func(s suiteStore) suite.TestingSuite {
			return tests.NewExecutionMutableStateTaskSuite(s.t, s.shards(), s.executions(), serializer, logger)
		},
		"events": func(s suiteStore) suite.TestingSuite {
			return tests.NewHistoryEventsSuite(s.t, s.executions(), logger)
		},
		"branches": func(s suiteStore) suite.TestingSuite {
			return &persistencetests.HistoryV2PersistenceSuite{TestBase: s.readyBase()}
		},
		"task queues": func(s suiteStore) suite.TestingSuite { return tests.NewTaskQueueSuite(s.t, s.tasks(), logger) },
		"tasks":       func(s suiteStore) suite.TestingSuite { return tests.NewTaskQueueTaskSuite(s.t, s.tasks(), logger) },
		"fair tasks": func(s suiteStore) suite.TestingSuite {
			return tests.NewTaskQueueFairTaskSuite(s.t, open(s.t, s.factory.NewFairTaskStore), logger)
		},
		"user data": func(s suiteStore) suite.TestingSuite { return tests.NewTaskQueueUserDataSuite(s.t, s.tasks(), logger) },
		"namespaces": func(s suiteStore) suite.TestingSuite {
			base := s.readyBase()
			base.DefaultTestCluster = new(temporalsql.TestCluster)
			return &namespaceSuite{&persistencetests.MetadataPersistenceSuiteV2{TestBase: base}, s}
		},
		"cluster": func(s suiteStore) suite.TestingSuite {
			return &persistencetests.ClusterMetadataManagerSuite{TestBase: s.readyBase()}
		},
		"queues": func(s suiteStore) suite.TestingSuite {
			return &persistencetests.QueuePersistenceSuite{TestBase: s.readyBase()}
		},
		"visibility": func(s suiteStore) suite.TestingSuite { return &tests.VisibilityPersistenceSuite{TestBase: s.base()} },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			suite.Run(t, build(newSuiteStore(t)))
		})
	}
	t.Run("dead letters", func(t *testing.T) {
		t.Parallel()
		tests.RunQueueV2TestSuiteForSQL(t, newSuiteStore(t).factory)
	})
	t.Run("endpoints", func(t *testing.T) {
		t.Parallel()
		tests.RunNexusEndpointTestSuiteForSQL(t, newSuiteStore(t).factory)
	})
}
