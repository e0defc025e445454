package lra

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// An LRA's uid is its transaction's ID. The prefix is how a list finds LRAs among other workflows.
const uidPrefix = "lra-"

var uidPattern = regexp.MustCompile(`^` + uidPrefix + `[a-z2-7]{26}$`)

func newUID() tx.ID { return tx.ID(uidPrefix + strings.ToLower(rand.Text()[:26])) }

// decodeID undoes the further percent-encoding that some clients give an id.
func decodeID(id string) string {
	if !strings.Contains(id, "://") {
		if plain, err := url.QueryUnescape(id); err == nil {
			return plain
		}
	}
	return id
}

// uidOf takes a uid, or a whole id.
func uidOf(id string) (tx.ID, error) {
	_, uid := httpwire.SplitLRA(decodeID(id))
	if !uidPattern.MatchString(uid) {
		return "", fmt.Errorf("%w: there is no LRA %.80q", tx.ErrNotFound, uid)
	}
	return tx.ID(uid), nil
}

// param is strict where net/http would drop a parameter that it can't read.
func (x *exchange) param(name string) (string, error) {
	query, err := url.ParseQuery(strings.ReplaceAll(x.URL.RawQuery, ";", "%3B"))
	switch {
	case err != nil:
		return "", &tx.InvalidError{Field: "the query", Problem: err.Error()}
	case !utf8.ValidString(query.Get(name)):
		return "", &tx.InvalidError{Field: name, Problem: "is not valid UTF-8"}
	}
	return query.Get(name), nil
}

// timeLimit returns zero for no limit.
func (x *exchange) timeLimit() (time.Duration, error) {
	text, err := x.param("TimeLimit")
	if text == "" {
		return 0, err
	}
	ms, err := strconv.ParseInt(text, 10, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, &tx.InvalidError{Field: "TimeLimit", Problem: fmt.Sprintf("%.40q is not a whole number of milliseconds", text)}
	}
	return time.Duration(min(max(ms, 0), machine.MaxTimeLimit.Milliseconds())) * time.Millisecond, nil
}

func (x *exchange) participantData() (string, error) {
	data := x.Header.Get(httpwire.HeaderLRAData)
	switch {
	case data != "" && !x.since("1.1"):
		return "", refusal(http.StatusPreconditionFailed, "API version 1.0 has no participant data: use a later one")
	case !utf8.ValidString(data):
		return "", &tx.InvalidError{Field: httpwire.HeaderLRAData, Problem: "is not valid UTF-8"}
	}
	return data, nil
}

// linkText is the Link header, or else the body.
func (x *exchange) linkText() (string, error) {
	if header := strings.Join(x.Header.Values("Link"), ","); header != "" {
		return header, nil
	}
	return x.body()
}

// callbacks reads links that are to be called, and so must be allowed.
func (c *coordinator) callbacks(x *exchange) (text string, parsed links, err error) {
	if text, err = x.linkText(); err != nil {
		return "", nil, err
	}
	if !utf8.ValidString(text) {
		return "", nil, badLink("it is not valid UTF-8")
	}
	if parsed, err = parseLinks(text); err != nil {
		return "", nil, err
	}
	for _, verb := range rels {
		if target, given := parsed[verb]; given {
			if err := c.mayCall("the "+string(verb)+" link", target); err != nil {
				return "", nil, err
			}
		}
	}
	return text, parsed, nil
}

func (c *coordinator) mayCall(field, target string) error {
	err := tx.Participant{Name: "p", URL: target}.Validate()
	if err == nil {
		err = c.HTTP.Allows(target)
	}
	if invalid, ok := errors.AsType[*tx.InvalidError](err); ok {
		return &tx.InvalidError{Field: field, Problem: invalid.Problem}
	} else if err != nil {
		return &tx.InvalidError{Field: field, Problem: err.Error()}
	}
	return nil
}

// base is the URL below which a new LRA gets its id.
func (c *coordinator) base(x *exchange) (string, error) {
	switch {
	case c.PublicURL != "":
		return strings.TrimRight(c.PublicURL, "/") + Path, nil
	case x.Host == "":
		return "", &tx.InvalidError{Field: "Host", Problem: "the header is missing, and an LRA's id is made from it: send one"}
	case x.TLS != nil:
		return "https://" + x.Host + Path, nil
	}
	return "http://" + x.Host + Path, nil
}
