package workflows

import (
	"errors"
	"fmt"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// undelivered classifies the failure of an activity itself.
func undelivered(err error, dispatch machine.Dispatch, queue string) machine.Reply {
	reply := machine.Reply{Answer: tx.Answer{Kind: tx.AnswerUnknown, Reason: err.Error()}}
	if failure, ok := errors.AsType[*temporal.ActivityError](err); ok && failure.Unwrap() != nil {
		err = failure.Unwrap()
		reply.Reason = err.Error()
	}
	single := dispatch.Batch <= 1
	switch cause := err.(type) { //nolint:errorlint // only the outermost cause is about this attempt
	case *temporal.TimeoutError:
		if cause.TimeoutType() == enumspb.TIMEOUT_TYPE_SCHEDULE_TO_START {
			reply.Reason, reply.Unserved, reply.Unsent = fmt.Sprintf("no worker serves task queue %q: start one", queue), true, single
		} else {
			reply.Reason, reply.TimedOut = fmt.Sprintf("no answer within %s", dispatch.Timeout), true
		}
	case *temporal.CanceledError:
		if dispatch.Open {
			// It was recalled while it lay in its queue, or between two attempts.
			reply.Reason, reply.Again, reply.Unsent = "", true, single && neverStarted(cause)
		}
	case *temporal.ApplicationError:
		if reply.Reason = cause.Message(); cause.Type() == "ActivityNotRegisteredError" {
			reply.Reason, reply.Unsent = fmt.Sprintf("the worker on task queue %q lacks this activity: register it", queue), single
		}
	}
	return reply
}

// neverStarted reports whether an activity was canceled before any worker took it. The
// server says so in the details, and the SDK's test environment gives none.
func neverStarted(canceled *temporal.CanceledError) bool {
	var details string
	return !canceled.HasDetails() || canceled.Details(&details) == nil && details == "ACTIVITY_ID_NOT_STARTED"
}
