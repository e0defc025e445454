package terminal

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// ExitCode is how a command ended. As an error, it says that all has been printed.
type ExitCode int

// The exit codes. Scripts depend on their values.
const (
	ExitOK        ExitCode = 0 // it went as asked
	ExitFailed    ExitCode = 1 // it could not be done or found out
	ExitUsage     ExitCode = 2 // bad usage or a bad plan
	ExitAborted   ExitCode = 3 // it aborted cleanly
	ExitAttention ExitCode = 4 // it needs attention, or ended heuristic
	ExitRefused   ExitCode = 5 // refused in this state, or the ID is taken
)

func (c ExitCode) Error() string { return fmt.Sprint("exit code ", int(c)) }

// Judge returns the exit code for a transaction that was waited for after message,
// which is empty if none was sent.
func Judge(message tx.Message, s tx.Status) ExitCode {
	toAbort := message == tx.Cancel || message == tx.Rollback
	switch {
	case s.State == tx.Attention, s.Outcome == tx.Heuristic:
		return ExitAttention
	case message == tx.Recover:
		return ExitOK
	case toAbort && s.Outcome != tx.Aborted:
		return ExitRefused
	case !toAbort && s.Outcome == tx.Aborted:
		return ExitAborted
	}
	return ExitOK
}

// failure is the JSON document of a command that has no result.
type failure struct {
	Error  string           `json:"error"`
	Code   control.Code     `json:"code"`
	Exit   ExitCode         `json:"exit"`
	Errors []document.Fault `json:"errors,omitempty"`
}

var exitCodes = map[control.Code]ExitCode{control.Invalid: ExitUsage, control.WrongState: ExitRefused, control.Conflict: ExitRefused}

// Exit reports the error of a command, which may be nil, and returns its exit code.
func (p *Printer) Exit(err error) ExitCode {
	var exit ExitCode
	if err = cmp.Or(p.failed, err); err == nil || errors.As(err, &exit) {
		return exit
	}
	f := failure{Code: control.CodeOf(err)}
	f.Exit = cmp.Or(exitCodes[f.Code], ExitFailed)
	faults := []document.Fault{{Problem: err.Error()}}
	if f.Code == control.Invalid {
		faults = document.Faults(err)
		f.Errors = faults
	}
	lines := make([]string, len(faults))
	for i, fault := range faults {
		lines[i] = fault.String()
		prefix := "starter: "
		if fault.File != "" {
			prefix = ""
		}
		_, _ = fmt.Fprintln(p.Err, prefix+text.Terminal(lines[i]))
	}
	if f.Error = strings.Join(lines, "\n"); p.JSON && !p.printed {
		p.Result(f, "")
	}
	return f.Exit
}
