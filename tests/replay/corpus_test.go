package replay

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	historypb "go.temporal.io/api/history/v1"
	"google.golang.org/protobuf/encoding/protojson"
)

const (
	extension = ".json.gz"
	// mustFail is a history that was changed by hand, to show that a replay can fail.
	mustFail = "must-fail"
)

// run is the history of one run, as far as it had come.
type run struct {
	WorkflowID string  `json:"workflow_id"`
	RunID      string  `json:"run_id"`
	History    history `json:"history"`
}

type history struct{ *historypb.History }

func (h *history) MarshalJSON() ([]byte, error) { return protojson.Marshal(h.History) }

func (h *history) UnmarshalJSON(data []byte) error {
	h.History = &historypb.History{}
	return protojson.Unmarshal(data, h.History)
}

func pathOf(name string) string { return filepath.Join("testdata", name+extension) }

func recorded(name string) bool {
	_, err := os.Stat(pathOf(name))
	return err == nil
}

func load(t *testing.T, path string) (runs []run) {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	unzipped, err := gzip.NewReader(bytes.NewReader(data))
	require.NoError(t, err)
	require.NoError(t, json.NewDecoder(unzipped).Decode(&runs))
	return runs
}

// store writes a new file, with nothing in it of the machine that recorded it.
func store(t *testing.T, name string, runs []run) {
	t.Helper()
	for _, r := range runs {
		for _, event := range r.History.GetEvents() {
			// A sticky queue is named after its host.
			if queue := event.GetWorkflowTaskScheduledEventAttributes().GetTaskQueue(); queue.GetNormalName() != "" {
				queue.Name = "sticky"
			}
		}
	}
	data, err := json.Marshal(runs)
	require.NoError(t, err)
	host, err := os.Hostname()
	require.NoError(t, err)
	for _, private := range []string{"@" + host, `"` + host + ":", ".go:"} {
		require.False(t, bytes.Contains(data, []byte(private)), "the history holds %q", private)
	}

	var zipped bytes.Buffer
	zip, err := gzip.NewWriterLevel(&zipped, gzip.BestCompression)
	require.NoError(t, err)
	_, err = zip.Write(data)
	require.NoError(t, err)
	require.NoError(t, zip.Close())
	require.NoError(t, os.MkdirAll("testdata", 0o750))
	file, err := os.OpenFile(pathOf(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	require.NoError(t, err)
	_, err = zipped.WriteTo(file)
	require.NoError(t, err)
	require.NoError(t, file.Close())
}
