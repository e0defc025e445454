package tx

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"
)

// JSON encodes v as a participant's data or a plan's input. Text in v is never
// taken for a reference. If v can't be encoded, the result is refused where it is
// used, with the encoder's error.
func JSON[T any](v T) json.RawMessage {
	data, err := json.Marshal(v)
	if err != nil {
		return json.RawMessage(encodeFailed + err.Error())
	}
	return bytes.ReplaceAll(data, []byte("${"), []byte(`\u0024{`))
}

const encodeFailed = "\x00"

// duration is a time.Duration that JSON spells with its unit, as "1m30s".
type duration time.Duration

func (d *duration) IsZero() bool { return *d == 0 }

func (d *duration) MarshalJSON() ([]byte, error) { return json.Marshal(time.Duration(*d).String()) }

func (d *duration) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) != nil {
		text = string(data)
	}
	parsed, err := time.ParseDuration(text)
	if err != nil {
		return invalid("", "%.40q is not a duration: write a number with a unit, such as \"30s\" or \"5m\"", text)
	}
	*d = duration(parsed)
	return nil
}

// decodeStrictly refuses unknown keys, so that a misspelt one is never silently lost.
func decodeStrictly(data []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// Each wire method returns a view of its receiver in which durations have units.

func (r *Retry) wire() any {
	type plain Retry
	return &struct {
		*plain
		Interval    *duration `json:"interval,omitzero"`
		MaxInterval *duration `json:"max_interval,omitzero"`
	}{(*plain)(r), (*duration)(&r.Interval), (*duration)(&r.MaxInterval)}
}

// MarshalJSON writes durations with their units.
func (r Retry) MarshalJSON() ([]byte, error) { return json.Marshal(r.wire()) }

// UnmarshalJSON refuses unknown keys, and durations with no unit.
func (r *Retry) UnmarshalJSON(data []byte) error { return decodeStrictly(data, r.wire()) }

func (p *Plan) wire() any {
	type plain Plan
	return &struct {
		*plain
		Timeout        *duration `json:"timeout,omitzero"`
		AttentionAfter *duration `json:"attention_after,omitzero"`
	}{(*plain)(p), (*duration)(&p.Timeout), (*duration)(&p.AttentionAfter)}
}

// MarshalJSON writes durations with their units.
func (p Plan) MarshalJSON() ([]byte, error) { return json.Marshal(p.wire()) }

// UnmarshalJSON refuses unknown keys, and durations with no unit.
func (p *Plan) UnmarshalJSON(data []byte) error { return decodeStrictly(data, p.wire()) }

func (p *Participant) wire() any {
	type plain Participant
	return &struct {
		*plain
		Timeout *duration `json:"timeout,omitzero"`
	}{(*plain)(p), (*duration)(&p.Timeout)}
}

// MarshalJSON writes durations with their units.
func (p Participant) MarshalJSON() ([]byte, error) { return json.Marshal(p.wire()) }

// UnmarshalJSON refuses unknown keys, and durations with no unit.
func (p *Participant) UnmarshalJSON(data []byte) error { return decodeStrictly(data, p.wire()) }

func (s *Step) wire() any {
	type plain Step
	return &struct {
		*plain
		Timeout *duration `json:"timeout,omitzero"`
		Hold    *duration `json:"hold,omitzero"`
	}{(*plain)(s), (*duration)(&s.Timeout), (*duration)(&s.Hold)}
}

// MarshalJSON writes durations with their units.
func (s Step) MarshalJSON() ([]byte, error) { return json.Marshal(s.wire()) }

// UnmarshalJSON refuses unknown keys, and durations with no unit.
func (s *Step) UnmarshalJSON(data []byte) error { return decodeStrictly(data, s.wire()) }

func (r *Request) wire() any {
	type plain Request
	return &struct {
		*plain
		Timeout *duration `json:"timeout,omitzero"`
	}{(*plain)(r), (*duration)(&r.Timeout)}
}

// MarshalJSON writes durations with their units.
func (r Request) MarshalJSON() ([]byte, error) { return json.Marshal(r.wire()) }

// UnmarshalJSON refuses unknown keys, and durations with no unit.
func (r *Request) UnmarshalJSON(data []byte) error { return decodeStrictly(data, r.wire()) }

// MarshalJSON writes a POST as its bare URL.
func (e Endpoint) MarshalJSON() ([]byte, error) {
	if e.Method == "" || strings.EqualFold(e.Method, "POST") {
		return json.Marshal(e.URL)
	}
	return json.Marshal(plainEndpoint{Method: strings.ToUpper(e.Method), URL: e.URL})
}

// UnmarshalJSON reads a bare URL, or an object with method and url.
func (e *Endpoint) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte(`"`)) {
		return json.Unmarshal(data, &e.URL)
	}
	return decodeStrictly(data, (*plainEndpoint)(e))
}

type plainEndpoint Endpoint
