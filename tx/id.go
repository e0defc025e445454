package tx

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ID names a transaction. It is also its Temporal workflow ID.
type ID string

// Validate returns an [InvalidError] unless id is printable text of at most [MaxID] bytes.
func (id ID) Validate() error { return validateName("id", string(id), MaxID) }

// Ref tells one transaction from every other, including an earlier one that had the same ID.
type Ref struct {
	// Namespace is the UUID of the Temporal namespace. It is empty where that can't be learned.
	Namespace string `json:"namespace,omitempty"`
	ID        ID     `json:"id"`
	// Incarnation is set when the transaction begins, and never changes.
	Incarnation string `json:"incarnation,omitempty"`
}

// Branch names one participant's work in one transaction: 32 hexadecimal digits.
// A do and its undo have the same branch, so a barrier is keyed by it.
type Branch string

// Branch returns the branch of the named participant. The round is 0, but for a
// saga step that was started afresh.
func (r Ref) Branch(participant string, round int) Branch {
	// The incarnation holds a UUID made by the namespace, so it tells namespaces apart too.
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %d", r.ID, r.Incarnation, participant, round))
	return Branch(hex.EncodeToString(sum[:16]))
}

func validateName(field, name string, limit int) error {
	switch {
	case name == "":
		return invalid(field, "is empty: give it a value")
	case len(name) > limit:
		return overLimit(field, "has %d bytes: shorten it to %d", len(name), limit)
	case !utf8.ValidString(name):
		return invalid(field, "%q is not valid UTF-8", name)
	case strings.ContainsFunc(name, unicode.IsControl):
		return invalid(field, "%q has a control character: remove it", name)
	case strings.TrimSpace(name) != name:
		return invalid(field, "%q begins or ends with a space: remove it", name)
	case name == "." || name == "..":
		return invalid(field, "%q can't be part of a URL: choose another", name)
	}
	return nil
}
