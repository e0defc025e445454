package problem

import (
	"encoding/json"
	"net/http"
)

// ContentType is the media type of [Details].
const ContentType = "application/problem+json"

// Details is the body of an error.
type Details struct {
	// Type is "urn:entente:" and a word that programs can switch on.
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	// Detail names the cause, and what to do.
	Detail string `json:"detail"`
	// Errors lists the faults of bad input.
	Errors []Fault `json:"errors,omitempty"`
}

// Fault is one thing that is wrong with the input.
type Fault struct {
	Field   string `json:"field,omitempty"`
	Line    int    `json:"line,omitempty"`
	Problem string `json:"problem"`
}

// Write answers with status, and a problem whose type ends in word.
func Write(w http.ResponseWriter, status int, word, detail string, faults ...Fault) {
	w.Header().Set("Content-Type", ContentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	details := Details{Type: "urn:entente:" + word, Title: http.StatusText(status), Status: status, Detail: detail, Errors: faults}
	_ = json.NewEncoder(w).Encode(details) // fails only if the client has gone
}
