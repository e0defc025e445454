package conform

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

// URL returns the HTTP participant whose calls go to base/VERB. A saga step has do
// and undo there, unless verbs names its verbs. A nil client is [http.DefaultClient].
func URL(client *http.Client, kind tx.Kind, base string, verbs ...tx.Verb) tx.Handler {
	if len(verbs) == 0 {
		verbs = map[tx.Kind][]tx.Verb{
			tx.Saga:             {tx.VerbDo, tx.VerbUndo},
			tx.BusinessActivity: {tx.VerbComplete, tx.VerbClose, tx.VerbCancel, tx.VerbCompensate},
			tx.Atomic:           {tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback},
		}[kind]
	}
	h := tx.Handler{Kind: kind, Verbs: make(map[tx.Verb]tx.HandlerFunc)}
	for _, verb := range verbs {
		h.Verbs[verb] = remote(client, kind, tx.Endpoint{URL: httpwire.VerbURL(base, verb)})
	}
	return h
}

// Endpoints returns the HTTP saga step that a plan would describe as step. Its URLs
// are used as they are, so they can hold no references. A nil client is [http.DefaultClient].
func Endpoints(client *http.Client, step tx.Step) tx.Handler {
	h := tx.Handler{
		Kind: tx.Saga, Verbs: make(map[tx.Verb]tx.HandlerFunc),
		NotIdempotent: step.Idempotent != nil && !*step.Idempotent, NoUndo: step.Undo.URL == tx.NoUndo,
	}
	for verb, to := range step.Endpoints {
		if to.URL != "" && to.URL != tx.NoUndo {
			h.Verbs[verb] = remote(client, tx.Saga, to)
		}
	}
	return h
}

func remote(client *http.Client, kind tx.Kind, to tx.Endpoint) tx.HandlerFunc {
	direct := *cmp.Or(client, http.DefaultClient)
	direct.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return func(ctx context.Context, call tx.Call) tx.Answer {
		req, err := httpwire.NewRequest(ctx, to, call)
		if err != nil {
			return tx.AnswerOf(tx.Refuse("%v", err))
		}
		resp, err := direct.Do(req)
		if err != nil {
			return tx.AnswerOf(err)
		}
		defer resp.Body.Close()
		return httpwire.ReadAnswer(kind, call.Verb, resp)
	}
}

// ProbeURL returns a probe that GETs url. The answer is JSON, and each whole number
// in it is a count. A nil client is [http.DefaultClient].
func ProbeURL(client *http.Client, url string) Probe {
	return func(ctx context.Context) (Counts, error) {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return nil, err
		}
		resp, err := cmp.Or(client, http.DefaultClient).Do(req)
		if err != nil {
			return nil, err
		}
		defer resp.Body.Close()
		if resp.StatusCode != http.StatusOK {
			return nil, fmt.Errorf("it answered HTTP %d", resp.StatusCode)
		}
		var document any
		decoder := json.NewDecoder(io.LimitReader(resp.Body, tx.MaxTotal))
		decoder.UseNumber()
		if err := decoder.Decode(&document); err != nil {
			return nil, fmt.Errorf("its answer is not JSON: %w", err)
		}
		counts := Counts{}
		return counts, counts.collect("", document)
	}
}

func (c Counts) collect(path string, value any) (err error) {
	switch value := value.(type) {
	case json.Number:
		path = cmp.Or(strings.TrimPrefix(path, "."), "count")
		if c[path], err = value.Int64(); err != nil {
			return fmt.Errorf("%q is %s: give whole numbers, such as cents", path, value)
		}
	case map[string]any:
		for name, inner := range value {
			err = cmp.Or(err, c.collect(path+"."+name, inner))
		}
	case []any:
		for i, inner := range value {
			err = cmp.Or(err, c.collect(fmt.Sprint(path, ".", i), inner))
		}
	}
	return err
}
