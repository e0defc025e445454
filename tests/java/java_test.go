//go:build java

package java

import (
	"encoding/xml"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/internal/testenv"
)

// quickJVM trades peak speed, which no test here reaches, for a quick start.
var quickJVM = []string{"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"}

func TestMain(m *testing.M) { testenv.Main(m) }

// coordinator is the origin of a worker with its default settings.
var coordinator = testenv.Shared(func(t testenv.TB) string {
	dir, err := os.MkdirTemp("", "entente-java")
	if err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	port := strconv.Itoa(testenv.FreePort(t))
	testenv.Start(t, testenv.Command{
		Path: testenv.Build(t, "./worker"), Ready: "ready", Args: []string{"--data", dir, "--port", "0", "--ui-port", "0", "--http-port", port},
	})
	return "http://127.0.0.1:" + port
})

func maven(t *testing.T, module string, args ...string) {
	cmd := exec.CommandContext(t.Context(), "mvn", append([]string{"--batch-mode", "--no-transfer-progress", "--projects", module}, args...)...)
	cmd.Env = append(os.Environ(), "MAVEN_OPTS="+strings.Join(quickJVM, " ")+" "+os.Getenv("MAVEN_OPTS"))
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out[max(0, len(out)-8000):])
}

// service is the origin of a Java service, which has the routes of Booking.java or Trip.java.
type service string

func startService(t *testing.T, port string, args ...string) service {
	java, err := exec.LookPath("java")
	require.NoError(t, err)
	testenv.Start(t, testenv.Command{Path: java, Args: append(quickJVM, args...)})
	s := service("http://127.0.0.1:" + port)
	s.hears(t, "none", "")
	return s
}

func request(t require.TestingT, method, to, within string) (code int, body string) {
	req, err := http.NewRequest(method, to, nil) //nolint:noctx // go test's own limit bounds it
	require.NoError(t, err)
	if within != "" {
		req.Header.Set(httpwire.HeaderLRA, within)
	}
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return resp.StatusCode, string(text)
}

// post calls a business method, within an LRA if one is given, and returns the LRA that it ran in.
func (s service) post(t *testing.T, method, within string, want int) string {
	code, id := request(t, "POST", string(s)+"/"+method, within)
	require.Equal(t, want, code, id)
	return id
}

// hears waits until the service has had one of the given series of callbacks.
func (s service) hears(t *testing.T, id string, anyOf ...string) {
	t.Helper()
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		_, heard := request(t, "GET", string(s)+"/heard?lra="+url.QueryEscape(id), "")
		assert.Contains(t, anyOf, heard)
	}, 2*time.Minute, 200*time.Millisecond)
}

func reaches(t *testing.T, id, want string) {
	t.Helper()
	base, uid := httpwire.SplitLRA(id)
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		_, status := request(t, "GET", base+"/"+uid+"/status", "")
		assert.Equal(t, want, status)
	}, 2*time.Minute, 200*time.Millisecond)
}

func TestQuarkus(t *testing.T) {
	maven(t, "quarkus", "package")
	port := strconv.Itoa(testenv.FreePort(t))
	s := startService(t, port, "-Dquarkus.http.port="+port, "-Dquarkus.lra.coordinator-url="+coordinator(t)+lra.Path,
		"-jar", "quarkus/target/quarkus-app/quarkus-run.jar")
	ends := func(t *testing.T, id, status, calls string) {
		reaches(t, id, status)
		s.hears(t, id, calls+" after:"+status)
	}
	t.Run("close", func(t *testing.T) { ends(t, s.post(t, "close", "", 200), "Closed", "complete") })
	t.Run("cancel", func(t *testing.T) { ends(t, s.post(t, "cancel", "", 500), "Cancelled", "compensate") })
	t.Run("time out", func(t *testing.T) {
		id := s.post(t, "timeout", "", 200)
		ends(t, id, "Cancelled", "compensate")
		s.post(t, "close", id, 410) // how this client reports a join that was refused
	})
	t.Run("nest and close", func(t *testing.T) {
		parent := s.post(t, "open", "", 200)
		child := s.post(t, "nested", parent, 200)
		ends(t, s.post(t, "close", parent, 200), "Closed", "complete")
		ends(t, child, "Closed", "complete forget")
	})
	t.Run("nest and cancel", func(t *testing.T) {
		parent := s.post(t, "open", "", 200)
		child := s.post(t, "nested", parent, 200)
		ends(t, s.post(t, "cancel", parent, 500), "Cancelled", "compensate")
		ends(t, child, "Cancelled", "complete compensate")
	})
	t.Run("leave", func(t *testing.T) {
		id := s.post(t, "leave", s.post(t, "open", "", 200), 200)
		request(t, "PUT", id+"/close", "")
		reaches(t, id, "Closed")
		s.hears(t, id, "")
	})
}

func TestCamel(t *testing.T) {
	maven(t, "camel", "package")
	port := strconv.Itoa(testenv.FreePort(t))
	s := startService(t, port, "-cp", "camel/target/classes:camel/target/dependency/*", "entente.Trip", coordinator(t), port)
	ends := func(t *testing.T, id, status, call string) {
		reaches(t, id, status)
		flight, hotel := call+":flight", call+":hotel"
		s.hears(t, id, hotel+" "+flight, flight+" "+hotel)
	}
	t.Run("close", func(t *testing.T) { ends(t, s.post(t, "close", "", 200), "Closed", "complete") })
	t.Run("cancel", func(t *testing.T) { ends(t, s.post(t, "cancel", "", 500), "Cancelled", "compensate") })
	t.Run("time out", func(t *testing.T) { ends(t, s.post(t, "timeout", "", 200), "Cancelled", "compensate") })
}

// tckCases is how many cases the TCK has, at the version in pom.xml.
const tckCases = 133

func TestTCK(t *testing.T) {
	const reports = "tck/target/surefire-reports"
	require.NoError(t, os.RemoveAll(reports))
	port := strconv.Itoa(testenv.FreePort(t))
	maven(t, "tck", "test", "-Dmaven.test.failure.ignore", "-Dmaven.test.redirectTestOutputToFile", "-Dquarkus.http.test-port="+port,
		"-Dlra.tck.base.url=http://localhost:"+port, "-Dquarkus.lra.coordinator-url="+coordinator(t)+lra.Path)

	files, err := filepath.Glob(reports + "/TEST-*.xml")
	require.NoError(t, err)
	passed, all := 0, 0
	for _, file := range files {
		type fault struct {
			Text string `xml:",chardata"`
		}
		var suite struct {
			Cases []struct {
				Class   string  `xml:"classname,attr"`
				Name    string  `xml:"name,attr"`
				Failure []fault `xml:"failure"`
				Error   []fault `xml:"error"`
				Skipped []fault `xml:"skipped"`
			} `xml:"testcase"`
		}
		report, err := os.ReadFile(file)
		require.NoError(t, err)
		require.NoError(t, xml.Unmarshal(report, &suite))
		for _, c := range suite.Cases {
			all++
			if faults := append(append(c.Failure, c.Error...), c.Skipped...); len(faults) > 0 {
				t.Errorf("%s.%s: %.400s", c.Class, c.Name, faults[0].Text)
			} else {
				passed++
			}
		}
	}
	t.Logf("%d of %d cases pass", passed, all)
	assert.Equal(t, tckCases, all)
}
