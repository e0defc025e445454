package activities

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// callback makes one attempt of a call to an LRA's participant. Where an earlier
// attempt may have arrived it asks for the status, and calls again only if that was lost.
func (h *httpCaller) callback(ctx context.Context, d wire.Delivery) machine.Reply {
	if poll := d.Callback.Poll; poll != "" {
		lost := false
		reply := h.askMember(ctx, d, http.MethodGet, poll, func(a memberAnswer) (reply machine.Reply) {
			reply, lost = a.toStatus(d.Callback.Stale)
			return reply
		})
		if !lost {
			return reply
		}
	}
	switch d.Call.Verb {
	case tx.VerbForget:
		return h.askMember(ctx, d, http.MethodDelete, d.Endpoint.URL, memberAnswer.toNotice)
	case machine.VerbAfter:
		return h.askMember(ctx, d, http.MethodPut, d.Endpoint.URL, memberAnswer.toNotice)
	default: // complete or compensate
	}
	reply := h.askMember(ctx, d, http.MethodPut, d.Endpoint.URL, memberAnswer.toCall)
	if (tx.Participant{Name: "p", URL: reply.Location}).Validate() != nil || h.opts.Allows(reply.Location) != nil {
		reply.Location = ""
	}
	return reply
}

func (h *httpCaller) askMember(ctx context.Context, d wire.Delivery, method, url string, classify func(memberAnswer) machine.Reply) machine.Reply {
	c := d.Callback
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	req, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(string(c.Status)))
	if err != nil {
		return machine.Reply{Answer: tx.AnswerOf(err), Unsent: true, Alarm: true}
	}
	idHeader := httpwire.HeaderLRA
	if d.Call.Verb == machine.VerbAfter {
		idHeader = httpwire.HeaderLRAEnded
	}
	for name, value := range map[string]string{
		idHeader: c.LRA, httpwire.HeaderLRAParent: c.Parent, httpwire.HeaderLRAData: c.Data,
		httpwire.HeaderLRARecovery: httpwire.RecoveryURL(c.LRA, d.Call.Participant, c.LongRecovery),
	} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	if method == http.MethodPut {
		req.Header.Set("Content-Type", "text/plain")
	}
	reply := h.exchange(req, func(resp *http.Response) machine.Reply {
		body, err := io.ReadAll(io.LimitReader(resp.Body, tx.MaxReason))
		if err != nil {
			return machine.Reply{Answer: tx.AnswerOf(fmt.Errorf("the answer broke off: %w", err))}
		}
		// A participant that writes JSON puts its status in quotes.
		return classify(memberAnswer{resp, strings.Trim(string(body), "\" \t\r\n")})
	})
	if !connected.Load() {
		reply.Unsent = true
		if reply.Kind == tx.AnswerRefused {
			// Our own allow list refused, which says nothing of the participant.
			reply.Kind, reply.Alarm = tx.AnswerUnknown, true
		}
	}
	return reply
}

// memberAnswer is a participant's response, with the start of its body.
type memberAnswer struct {
	*http.Response
	said string
}

var participantStatuses = []string{"Active", "Completing", "Completed", "FailedToComplete", "Compensating", "Compensated", "FailedToCompensate"}

func (a memberAnswer) says(statuses ...string) bool { return slices.Contains(statuses, a.said) }
func (a memberAnswer) failed() bool                 { return a.says("FailedToComplete", "FailedToCompensate") }
func (a memberAnswer) working() bool                { return a.says("Completing", "Compensating") }
func (a memberAnswer) ok() bool {
	return a.StatusCode/100 == 2 && a.StatusCode != http.StatusAccepted
}

func (a memberAnswer) as(kind tx.AnswerKind) machine.Reply {
	reply := machine.Reply{Answer: tx.Answer{Kind: kind}}
	if !reply.Final() {
		reply.RetryAfter = httpwire.RetryAfter(a.Header)
	}
	if kind == tx.AnswerUnknown || kind == tx.AnswerRefused {
		reply.Reason = strings.TrimSuffix(fmt.Sprintf("HTTP %d %s: %s", a.StatusCode, http.StatusText(a.StatusCode), a.said), ": ")
	}
	return reply
}

// toCall classifies the answer to complete or compensate.
func (a memberAnswer) toCall() machine.Reply {
	switch code := a.StatusCode; {
	case code == http.StatusAccepted, a.ok() && a.working():
		reply := a.as(tx.AnswerWorking)
		// A bare transport leaves the request in the response, against which this is resolved.
		if location, err := a.Location(); err == nil {
			reply.Location = location.String()
		}
		return reply
	case a.failed() && (a.ok() || code == http.StatusInternalServerError), code == http.StatusConflict && a.says(participantStatuses...):
		return a.as(tx.AnswerRefused)
	case a.ok(), code == http.StatusGone:
		return a.as(tx.AnswerDone)
	}
	return a.as(tx.AnswerUnknown)
}

// toStatus classifies the answer of a status link, or reports that the call must be made again.
func (a memberAnswer) toStatus(stale bool) (reply machine.Reply, lost bool) {
	switch code := a.StatusCode; {
	case code == http.StatusGone:
		return a.as(tx.AnswerDone), false
	case code == http.StatusAccepted:
		return a.as(tx.AnswerWorking), false
	case code/100 == 4, a.ok() && (a.says("Active", "") || stale && a.says("Completing", "Completed", "FailedToComplete")):
		return reply, true
	case a.ok() && a.working():
		return a.as(tx.AnswerWorking), false
	case a.ok() && a.failed():
		return a.as(tx.AnswerRefused), false
	case a.ok() && a.says("Completed", "Compensated"):
		return a.as(tx.AnswerDone), false
	}
	return a.as(tx.AnswerUnknown), false
}

// toNotice classifies the answer to forget or after, neither of which can be refused.
func (a memberAnswer) toNotice() machine.Reply {
	if a.ok() || a.StatusCode == http.StatusGone && a.Request.Method == http.MethodDelete {
		return a.as(tx.AnswerDone)
	}
	return a.as(tx.AnswerUnknown)
}
