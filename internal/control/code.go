package control

import (
	"errors"

	"github.com/entente-tx/entente/tx"
)

// Code is the word by which a script tells errors apart.
type Code string

// The kinds of error.
const (
	Invalid    Code = "invalid"
	WrongState Code = "wrong-state"
	Conflict   Code = "conflict"
	NotFound   Code = "not-found"
	NoServer   Code = "no-server"
	NoWorker   Code = "no-worker"
	// Failed is any other error. The request may or may not have had its effect.
	Failed Code = "failed"
)

// CodeOf returns the word for err.
func CodeOf(err error) Code {
	switch {
	case errors.Is(err, tx.ErrInvalid):
		return Invalid
	case errors.Is(err, tx.ErrWrongState):
		return WrongState
	case errors.Is(err, tx.ErrConflict):
		return Conflict
	case errors.Is(err, tx.ErrNotFound):
		return NotFound
	case errors.Is(err, tx.ErrNoServer):
		return NoServer
	case errors.Is(err, tx.ErrNoWorker):
		return NoWorker
	}
	return Failed
}
