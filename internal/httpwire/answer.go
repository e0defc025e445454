package httpwire

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Headers of an answer.
const (
	// HeaderReadOnly, set to true on a step's success, says that it changed nothing.
	HeaderReadOnly = "Entente-Read-Only"
	// HeaderHeuristic, on a refusal, is a [tx.HeuristicKind].
	HeaderHeuristic = "Entente-Heuristic"
)

// maxRetryAfter keeps a mistaken header from parking a call for days.
const maxRetryAfter = time.Hour

// ReadAnswer classifies the response to a call of verb in a transaction of the given kind.
func ReadAnswer(kind tx.Kind, verb tx.Verb, resp *http.Response) tx.Answer {
	body, err := io.ReadAll(io.LimitReader(resp.Body, tx.MaxData+1))
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
	code := resp.StatusCode
	failure := tx.Answer{Kind: tx.AnswerRefused, Reason: strings.TrimSpace(fmt.Sprint("HTTP ", code, " ", http.StatusText(code)))}
	if len(body) > 0 {
		failure.Reason += ": " + string(body)
	}
	switch {
	case code == http.StatusAccepted:
		return tx.Answer{Kind: tx.AnswerWorking, RetryAfter: RetryAfter(resp.Header)}
	case code/100 == 2 && err != nil:
		return tx.Answer{Kind: tx.AnswerUnknown, Reason: "the answer broke off: " + err.Error()}
	case code/100 == 2:
		more, _ := io.CopyN(io.Discard, resp.Body, 1)
		return success(kind, verb, resp.Header, body, more > 0 || len(body) > tx.MaxData)
	case code == http.StatusGone && verb.Undoes():
		return tx.Answer{Kind: tx.AnswerDone}
	case code == http.StatusGone && verb == tx.VerbRecover:
		return tx.Answer{Kind: tx.AnswerAbsent}
	case code == http.StatusRequestTimeout, code == http.StatusTooEarly, code == http.StatusTooManyRequests, code < 300, code >= 500:
		failure.Kind, failure.RetryAfter = tx.AnswerUnknown, RetryAfter(resp.Header)
	case code < 400:
		failure.Reason += " (a redirect is never followed)"
	}
	switch heuristic := tx.HeuristicKind(strings.ToLower(resp.Header.Get(HeaderHeuristic))); heuristic {
	case tx.HeuristicCommit, tx.HeuristicRollback, tx.HeuristicMixed, tx.HeuristicHazard:
		failure.Heuristic = heuristic
	}
	return failure
}

func success(kind tx.Kind, verb tx.Verb, header http.Header, body []byte, tooLong bool) tx.Answer {
	answer := tx.Answer{Kind: tx.AnswerDone}
	var said struct{ Vote, State, Reason string }
	switch {
	case verb == tx.VerbPrepare:
		_ = json.Unmarshal(body, &said) // a body of another shape has no vote
		switch {
		case len(body) == 0, said.Vote == "prepared":
		case said.Vote == "read-only":
			answer.Kind = tx.AnswerReadOnly
		case said.Vote == "aborted":
			answer.Kind, answer.Reason = tx.AnswerAborted, said.Reason
		default:
			answer.Kind, answer.Reason = tx.AnswerRefused, "the answer is not a vote: "+string(body)
		}
		return answer
	case verb == tx.VerbCancel && kind == tx.BusinessActivity:
		_ = json.Unmarshal(body, &said) // a body of another shape is plain success
		if strings.EqualFold(said.State, "completed") {
			answer.Kind = tx.AnswerCompleted
		} else if tooLong && bytes.HasPrefix(body, []byte("{")) {
			// It may have said "completed", and then its work stands.
			answer.Kind, answer.Reason = tx.AnswerRefused, "the answer to cancel is larger than 64 KiB, so it can't be read"
		}
		return answer
	case kind == tx.Saga && strings.EqualFold(header.Get(HeaderReadOnly), "true"):
		answer.Kind = tx.AnswerReadOnly
	}
	switch {
	case !verb.FirstPhase() && verb != tx.VerbRecover, len(body) == 0:
	case tooLong:
		answer.Reason = "its result was dropped: it is larger than 64 KiB"
	case json.Valid(body):
		answer.Result = bytes.ToValidUTF8(body, []byte("\uFFFD"))
	default:
		answer.Result = tx.JSON(string(body))
	}
	return answer
}

// RetryAfter reads the header of that name, as seconds or as a date.
func RetryAfter(h http.Header) time.Duration {
	value := h.Get("Retry-After")
	if seconds, err := strconv.ParseInt(value, 10, 64); err == nil {
		// A header of 0 means at once, and must differ from no header.
		return max(time.Duration(min(max(seconds, 0), int64(maxRetryAfter.Seconds())))*time.Second, time.Millisecond)
	}
	if date, err := http.ParseTime(value); err == nil {
		return min(max(time.Until(date), 0), maxRetryAfter)
	}
	return 0
}

// WriteAnswer sends the answer to a call of verb.
func WriteAnswer(w http.ResponseWriter, verb tx.Verb, answer tx.Answer) {
	if answer.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int((answer.RetryAfter+time.Second-1)/time.Second)))
	}
	body := answer.Result
	switch answer.Kind {
	case tx.AnswerDone:
		if verb == tx.VerbPrepare {
			body = []byte(`{"vote":"prepared"}`)
		}
	case tx.AnswerReadOnly:
		if verb == tx.VerbPrepare {
			body = []byte(`{"vote":"read-only"}`)
		}
		w.Header().Set(HeaderReadOnly, "true")
	case tx.AnswerAborted:
		body = fmt.Appendf(nil, `{"vote":"aborted","reason":%s}`, tx.JSON(answer.Reason))
	case tx.AnswerCompleted:
		body = []byte(`{"state":"completed"}`)
	case tx.AnswerWorking:
		w.WriteHeader(http.StatusAccepted)
		return
	case tx.AnswerAbsent:
		w.WriteHeader(http.StatusGone)
		return
	case tx.AnswerRefused:
		if answer.Heuristic != "" {
			w.Header().Set(HeaderHeuristic, string(answer.Heuristic))
		}
		http.Error(w, answer.Reason, http.StatusConflict)
		return
	default:
		http.Error(w, answer.Reason, http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body) // a lost answer is asked for again
}
