package docs

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tests/puppet"
	"github.com/entente-tx/entente/tx"
)

// scenes set up what a page takes for granted, and check what it says of its commands.
var scenes = map[string]func(*reader){
	"docs/business-activities.md": businessActivities,
	"docs/databases.md":           databases,
	"docs/http-api.md":            httpAPI,
	"docs/lra.md":                 lra,
	"docs/operations.md":          operations,
	"docs/plans.md":               plans,
	"docs/starter.md":             starter,
	"docs/testing.md":             testingTools,
	"docs/tutorial.md":            tutorial,
}

// puppet serves a page's port, and answers 200 to everything.
func (s *shell) puppet(port string) *puppet.Service {
	service := puppet.Start(s)
	s.serve(port, service.URL)
	return service
}

// temporal connects to the server of the shell's worker.
func (s *shell) temporal() client.Client {
	return (&testenv.Temporal{Address: s.moved("127.0.0.1:7233")}).Client(s)
}

// serveGo runs a worker of the reader's own.
func (s *shell) serveGo(queue, name string, handler tx.Handler) {
	w := worker.New(s.temporal(), queue, worker.Options{})
	entente.Register(w, entente.Participant(name, handler))
	require.NoError(s, w.Start())
	s.Cleanup(w.Stop)
}

// await repeats a line until its output has want.
func (s *shell) await(line, want string) {
	s.Helper()
	for deadline := time.Now().Add(time.Minute); ; {
		output := s.run(0, line)
		if strings.Contains(output, want) {
			return
		}
		require.True(s, time.Now().Before(deadline), "%s never said %q:\n%s", line, want, output)
	}
}

func (s *shell) assertFreeSeats(free int) {
	s.Helper()
	assert.JSONEq(s, fmt.Sprintf(`{"free": %d}`, free), s.run(0, "curl 127.0.0.1:9000/stock"))
}

func succeed(context.Context, any) (bool, error) { return true, nil }

func last(outputs []string) string {
	if len(outputs) == 0 {
		return ""
	}
	return outputs[len(outputs)-1]
}

func tutorial(r *reader) {
	r.write("examples/order/plan.yaml", read(r.T, "examples/order/plan.yaml"))
	r.write("go.mod", "module shop\n")
	books := r.follow()["curl"]
	require.Len(r, books, 2)
	assert.JSONEq(r, books[0], books[1], "the order that was undone left the books as they were")
	for _, c := range r.commands() {
		if strings.HasPrefix(c.line, "starter run") {
			r.run(c.exit, c.line)
		}
	}
	assert.JSONEq(r, books[0], r.run(0, "curl 127.0.0.1:9000/books"), "a repeat sells nothing more")

	module, _, _ := strings.Cut(strings.TrimPrefix(read(r.T, "go.mod"), "module "), "\n")
	assert.Contains(r, r.run(0, "go mod edit -print"), "replace "+module+" => ")
}

func businessActivities(r *reader) {
	r.run(0, "worker &")
	assert.Contains(r, last(r.follow()["starter"]), "quotes-4: mixed")
	r.assertFreeSeats(98)
}

func httpAPI(r *reader) {
	r.run(0, "worker &")
	var status tx.Status
	require.NoError(r, json.Unmarshal([]byte(last(r.follow()["curl"])), &status))
	assert.Equal(r, tx.Committed, status.Outcome)
	r.assertFreeSeats(98)
}

func lra(r *reader) {
	service := r.puppet("9000")
	r.run(0, "worker &")
	assert.Equal(r, "Closed", last(r.follow()["curl"]))
	assert.Equal(r, []string{"done"}, service.Calls(""))
}

func starter(r *reader) {
	r.run(0, "worker &")
	r.follow()
	r.assertFreeSeats(98)

	// The status that the page shows.
	r.puppet("9005").Answer("taxi/cancel", http.StatusNotFound, "no such service")
	r.run(0, "starter begin ba --id night-18")
	r.run(0, `starter enlist night-18 theatre --url http://127.0.0.1:9000/seats --data '{"seats": 2}'`)
	r.run(0, "starter enlist night-18 taxi --url http://127.0.0.1:9005/taxi")
	r.run(4, "starter cancel night-18")
	r.await("starter status night-18", "Ended")
}

func operations(r *reader) {
	shop := r.puppet("9000")
	shop.Answer("parcels", http.StatusConflict, "")
	shop.Answer("refunds", http.StatusConflict, "")
	r.write("order.yaml", read(r.T, "examples/order/plan.yaml"))
	shop.Answer("reservations", http.StatusOK, `{"cents": 2500}`)
	r.run(0, "worker &")
	r.run(4, `starter run order.yaml --id order-7 --input '{"id": "order-7", "card": "visa"}'`)
	r.await("starter list --state attention", "order-7")
	outputs := r.follow()["starter"]
	assert.Contains(r, outputs[0], "order-7")
	assert.Contains(r, last(outputs), "sequenceDiagram")
}

func plans(r *reader) {
	seats, card := r.puppet("9000"), r.puppet("9001")
	seats.Answer("seats", http.StatusOK, `{"id": 7}`)
	r.run(0, "worker &")
	r.serveGo("mail", "send-mail", saga.Step[any, bool]{Do: succeed}.Handler())
	plan := r.blocks("yaml")[0].text
	r.write("booking.yaml", plan)
	r.follow()
	assert.JSONEq(r, `{"show": "Hamlet", "row": 3}`, seats.Body("seats"))
	assert.Equal(r, []string{"hold", "capture"}, card.Calls(""))

	// The faults that the page shows.
	r.write("booking.yaml", strings.NewReplacer("timeout: 10m", "timeout: 10", "undo: {", "udno: {").Replace(plan))
	r.run(2, "starter check booking.yaml")
}

func databases(r *reader) {
	postgres, mariadb := testenv.StartPostgres(r, testenv.PostgresOptions{}), testenv.StartMariaDB(r, testenv.MariaDBOptions{})
	r.serve("5432", postgres.Address)
	r.serve("3306", mariadb.Address)
	for _, database := range []testenv.Database{postgres.NewDatabase(r), mariadb.NewDatabase(r)} {
		_, err := database.Open(r).ExecContext(r.Context(), "CREATE DATABASE bank")
		require.NoError(r, err)
	}
	r.follow()

	bank := testenv.Database{Driver: "pgx", DSN: "postgres://postgres@" + postgres.Address + "/bank"}.Open(r)
	for _, b := range r.blocks("sql") {
		_, err := bank.ExecContext(r.Context(), b.text)
		assert.NoError(r, err, b.text)
	}
	r.ranSQL = true
}

// testingTools makes the two failures that the page shows.
func testingTools(r *reader) {
	report, err := conform.Check(r.Context(), conform.Participant{
		Handler: saga.Undoable(succeed, func(context.Context, any) error { return nil }).Handler(),
	})
	require.NoError(r, err)
	r.printed = append(r.printed, fmt.Sprint(report.Results))

	const shop = "examples/order/shop.go"
	r.write("shop.go", regexp.MustCompile(`Cents -= [\w.]+`).ReplaceAllString(read(r.T, shop), "$0 - 50"))
	r.write("overlay.json", fmt.Sprintf(`{"Replace": {%q: %q}}`, shop, filepath.Join(r.dir, "shop.go")))
	test := exec.CommandContext(r.Context(), "go", "test", "-vet=off", "-overlay", filepath.Join(r.dir, "overlay.json"),
		"-run", "TestAnOrderIsWholeOrNothing", "./examples/order")
	test.Dir = testenv.Root(r)
	output, err := test.CombinedOutput()
	require.Error(r, err)
	r.printed = append(r.printed, string(output))
}
