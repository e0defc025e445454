package tx

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// maxDuration keeps sums of times far from overflow.
const maxDuration = 10 * 365 * 24 * time.Hour

// Validate checks the request's own fields, and returns [InvalidError]s. Whether
// the transaction allows it is for the transaction to say.
func (r Request) Validate() error {
	errs := []error{ValidateData("result", r.Result)}
	switch r.Message {
	case Enlist:
		p := Participant{r.Participant, r.URL, r.Go, r.Queue, r.Protocol, r.Data, r.Timeout, r.Retry}
		errs = append(errs, p.Validate())
	case Move:
		errs = append(errs, validateName("participant", r.Participant, MaxName))
		if r.URL != "" || r.Go != "" || r.Queue == "" {
			errs = append(errs, validateAddress(r.URL, r.Go, r.Queue))
		} else {
			errs = append(errs, validateName("queue", r.Queue, MaxName))
		}
	case Resolve:
		errs = append(errs, validateName("participant", r.Participant, MaxName), validateWord("as", r.As, AsDone, AsFailed))
		if strings.TrimSpace(r.Reason) == "" {
			errs = append(errs, invalid("reason", "is empty: say why, for the record"))
		}
	case Completed, Exit, Fail, CannotComplete, VotePrepared, VoteReadOnly, VoteAborted:
		errs = append(errs, validateName("participant", r.Participant, MaxName))
	case Complete, Close, Cancel, Commit, Rollback:
		if r.Participant != "" {
			errs = append(errs, invalid("participant", "%s is for the whole transaction: leave the participant out", r.Message))
		}
	case RetryNow:
	default:
		return validateWord("message", r.Message, Enlist, Complete, Close, Cancel, Commit, Rollback,
			Completed, Exit, Fail, CannotComplete, VotePrepared, VoteReadOnly, VoteAborted, RetryNow, Resolve, Move)
	}
	if len(r.Compensate) > 0 && r.Message != Close {
		errs = append(errs, invalid("compensate", "goes only with close"))
	}
	if len(r.Compensate) > MaxParticipants {
		errs = append(errs, overLimit("compensate", "has %d names, and a transaction has at most %d participants", len(r.Compensate), MaxParticipants))
	}
	if r.As != "" && r.Message != Resolve {
		errs = append(errs, invalid("as", "goes only with resolve"))
	}
	if len(r.Key) > MaxName {
		errs = append(errs, overLimit("key", "has %d bytes: shorten it to %d", len(r.Key), MaxName))
	}
	return errors.Join(errs...)
}

// Validate checks the participant's own fields, and returns [InvalidError]s.
func (p Participant) Validate() error {
	var protocol error
	if p.Protocol != "" {
		protocol = validateWord("protocol", p.Protocol, CoordinatorCompletion, ParticipantCompletion, Durable, Volatile)
	}
	return errors.Join(validateName("name", p.Name, MaxName), validateAddress(p.URL, p.Go, p.Queue), protocol,
		ValidateData("data", p.Data), validateDuration("timeout", p.Timeout), p.Retry.validate())
}

func (r Retry) validate() error {
	errs := []error{validateDuration("retry.interval", r.Interval), validateDuration("retry.max_interval", r.MaxInterval)}
	if r.Attempts < 0 {
		errs = append(errs, invalid("retry.attempts", "is %d: give 1 or more", r.Attempts))
	}
	if r.MaxInterval > 0 && r.MaxInterval < r.Interval {
		errs = append(errs, invalid("retry.max_interval", "%s is below the interval, %s: raise it", r.MaxInterval, r.Interval))
	}
	return errors.Join(errs...)
}

func validateAddress(rawURL, goName, queue string) error {
	switch {
	case rawURL == "" && goName == "":
		return invalid("url", "is missing: give a url, or a go name")
	case rawURL != "" && goName != "":
		return invalid("go", "can't go with a url: give one of them")
	case rawURL != "" && queue != "":
		return invalid("queue", "is only for a go participant: remove it")
	case rawURL != "":
		return validateURL("url", rawURL)
	case queue != "":
		return errors.Join(validateName("go", goName, MaxName), validateName("queue", queue, MaxName))
	}
	return validateName("go", goName, MaxName)
}

// validateURL never quotes the URL, which may hold a password.
func validateURL(field, raw string) error {
	if len(raw) > MaxURL {
		return overLimit(field, "has %d bytes: shorten it to %d", len(raw), MaxURL)
	}
	scheme, rest, _ := strings.Cut(raw, "://")
	host := rest[:strings.IndexAny(rest+"/", "/?#")]
	if strings.Contains(scheme+host, "${") {
		return invalid(field, "has a reference in its scheme or host: write them out")
	}
	u, err := url.Parse(raw)
	switch {
	case err != nil:
		return invalid(field, "is not a URL: %v", errors.Unwrap(err))
	case u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return invalid(field, "is not an absolute URL: begin it with http:// or https:// and a host")
	case u.User != nil:
		return invalid(field, "holds credentials, which history would keep: set them on the worker")
	case strings.Contains(raw, "#"):
		return invalid(field, "has a fragment, which is never sent: remove it, or write # as %%23")
	case !utf8.ValidString(raw):
		return invalid(field, "is not valid UTF-8")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return invalid(field, "has port %s: give one from 1 to 65535", u.Port())
	}
	return nil
}

// ValidateData returns an [InvalidError] for field unless data is empty, or JSON within [MaxData].
func ValidateData(field string, data json.RawMessage) error {
	if len(data) == 0 {
		return nil
	}
	if cause, failed := bytes.CutPrefix(data, []byte(encodeFailed)); failed {
		return invalid(field, "can't be written as JSON: %s", cause)
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, data); err != nil {
		return invalid(field, "is not JSON: %v", err)
	}
	if !utf8.Valid(data) {
		return invalid(field, "is not valid UTF-8")
	}
	// Go's encoder spells <, > and & in six bytes each. They count as one, so that
	// data that was within the limit when it was sent still is when it arrives.
	size := compact.Len()
	for _, escape := range []string{`\u003c`, `\u003e`, `\u0026`} {
		size -= 5 * bytes.Count(compact.Bytes(), []byte(escape))
	}
	if size > MaxData {
		return overLimit(field, "has %d bytes, and the limit is 64 KiB (%d): store it elsewhere, and pass its key", size, MaxData)
	}
	if nesting(data) > maxNesting {
		return overLimit(field, "is nested more than %d deep: flatten it", maxNesting)
	}
	return nil
}

// maxNesting leaves room for the documents that wrap data, below the decoder's own limit.
const maxNesting = 100

func nesting(data []byte) (deepest int) {
	depth, inString := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return deepest
}

func validateDuration(field string, d time.Duration) error {
	if d < 0 || d > maxDuration || d > 0 && d < time.Millisecond {
		return invalid(field, "is %s: give a time from 1ms to 10 years", d)
	}
	return nil
}

func validateWord[W ~string](field string, word W, known ...W) error {
	if slices.Contains(known, word) {
		return nil
	}
	words := make([]string, len(known))
	for i, k := range known {
		words[i] = string(k)
	}
	return invalid(field, "%.40q is not known: use one of %s", word, strings.Join(words, ", "))
}
