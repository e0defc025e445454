package activities

import (
	"bytes"
	"errors"
	"io"
	"net/http"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// Transport returns a transport that makes requests as a worker with these options
// does: to allowed hosts only, with their credentials. It keeps the first
// [tx.MaxData] bytes of each response.
func (o HTTPOptions) Transport() http.RoundTripper { return newHTTPCaller(o) }

func (h *httpCaller) RoundTrip(req *http.Request) (*http.Response, error) {
	var whole *http.Response
	reply := h.exchange(req.Clone(req.Context()), func(resp *http.Response) machine.Reply {
		body, err := io.ReadAll(io.LimitReader(resp.Body, tx.MaxData))
		if err == nil {
			whole = new(*resp)
			whole.Body = io.NopCloser(bytes.NewReader(body))
		}
		return machine.Reply{Answer: tx.AnswerOf(err)}
	})
	if whole == nil {
		return nil, errors.New(reply.Reason)
	}
	return whole, nil
}
