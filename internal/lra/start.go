package lra

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

func (c *coordinator) start(x *exchange) error {
	limit, err := x.timeLimit()
	if err != nil {
		return err
	}
	clientID, clientErr := x.param("ClientID")
	parent, parentErr := x.param("ParentLRA")
	base, baseErr := c.base(x)
	if err := errors.Join(clientErr, parentErr, baseErr); err != nil {
		return err
	}
	uid := newUID()
	def := machine.Definition{
		Plan: tx.Plan{Kind: tx.BusinessActivity, Timeout: limit},
		LRA:  machine.LRAStart{URL: base + "/" + string(uid), ClientID: clientID, Turn: c.Turn},
	}
	if parent != "" {
		if err := c.nest(x.Context(), &def, base, decodeID(parent)); err != nil {
			return err
		}
		def.LRA.URL += "?ParentLRA=" + url.QueryEscape(def.LRA.ParentURL)
	}
	if err := c.store.begin(x.Context(), uid, def); err != nil {
		return err
	}
	if parent != "" && def.Parent.ID == "" {
		if err := c.joinParent(x.Context(), def.LRA.ParentURL, base+"/nested/"+string(uid)); err != nil {
			// If this fails too, an empty LRA is left whose id nobody knows.
			_, _ = c.store.request(context.WithoutCancel(x.Context()), uid, machine.LRARequest{Op: machine.LRACancel})
			return err
		}
	}
	x.w.Header().Set("Location", def.LRA.URL)
	x.w.Header().Set(httpwire.HeaderLRA, def.LRA.URL)
	if x.wantsJSON() {
		x.value(http.StatusOK, "lraId", def.LRA.URL)
	} else {
		x.text(http.StatusCreated, def.LRA.URL)
	}
	return nil
}

// nest ties def to its parent. The uid says whether that is one of ours, since
// another replica may have given the id under another name.
func (c *coordinator) nest(ctx context.Context, def *machine.Definition, base, parent string) error {
	uid, err := uidOf(parent)
	if err == nil {
		var view machine.LRAView
		if view, err = c.store.view(ctx, uid, ""); err == nil {
			def.Parent.ID, def.LRA.ParentURL, def.LRA.BelowTop = uid, view.URL, view.ParentURL == ""
			return nil
		}
	}
	if theirs, _ := httpwire.SplitLRA(parent); theirs == base || !errors.Is(err, tx.ErrNotFound) {
		return err
	}
	def.LRA.ParentURL = parent
	return c.mayCall("ParentLRA", parent)
}

// parentTimeout leaves time to answer a client that waits for 10 s.
const parentTimeout = 8 * time.Second

// joinParent enlists the routes below nested in a parent on another coordinator.
func (c *coordinator) joinParent(ctx context.Context, parent, nested string) error {
	ctx, cancel := context.WithTimeout(ctx, parentTimeout)
	defer cancel()
	link := below(nested, rels...).String()
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, parent, strings.NewReader(link))
	if err != nil {
		return &tx.InvalidError{Field: "ParentLRA", Problem: "is not a URL"}
	}
	req.Header.Set("Link", link)
	req.Header.Set("Content-Type", "text/plain")
	resp, err := c.parents.RoundTrip(req)
	if err != nil {
		return refusal(http.StatusServiceUnavailable, "the parent's coordinator can't be reached: %v", err)
	}
	defer resp.Body.Close()
	// Its body is not passed on: the caller chose the URL, and may have no right to read it.
	switch code := resp.StatusCode; {
	case code == http.StatusOK:
		return nil
	case code == http.StatusNotFound, code == http.StatusGone:
		return refusal(http.StatusNotFound, "the parent's coordinator knows no such LRA")
	case code == http.StatusPreconditionFailed:
		return refusal(code, "the parent's coordinator says that it is too late to join it")
	case code < http.StatusInternalServerError:
		return refusal(http.StatusBadRequest, "the parent's coordinator answered the join with HTTP %d: check ParentLRA, and that it may call %s", code, nested)
	default:
		return refusal(http.StatusServiceUnavailable, "the parent's coordinator answered the join with HTTP %d: try again", code)
	}
}
