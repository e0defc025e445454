package embedded

import (
	"fmt"
	"strings"
	"sync/atomic"

	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/log/tag"
	"go.uber.org/zap"
)

// serverLog passes Temporal's logs on, at the level that they deserve in a
// program whose subject is not Temporal.
type serverLog struct {
	log.Logger

	// serving is false while the services start and stop. They come and go one
	// at a time, and each complains about the absence of the others.
	serving atomic.Bool
}

func newServerLog(logger *zap.Logger) *serverLog {
	// Temporal's stack traces say where it logged, which helps no operator.
	logger = logger.Named("temporal").WithOptions(zap.AddStacktrace(zap.DPanicLevel))
	return &serverLog{Logger: log.NewZapLogger(logger)}
}

func (l *serverLog) Info(msg string, tags ...tag.Tag) { l.Debug(msg, tags...) }

func (l *serverLog) Warn(msg string, tags ...tag.Tag) {
	if l.worthTelling(tags) {
		l.Logger.Warn(msg, tags...)
	} else {
		l.Debug(msg, tags...)
	}
}

func (l *serverLog) Error(msg string, tags ...tag.Tag) {
	if l.worthTelling(tags) {
		l.Logger.Error(msg, tags...)
	} else {
		l.Debug(msg, tags...)
	}
}

// worthTelling leaves out what Temporal logs when a caller hangs up, as every
// worker that stops does with its polls.
func (l *serverLog) worthTelling(tags []tag.Tag) bool {
	return l.serving.Load() && !strings.Contains(tagValue(tags, "error"), "context canceled")
}

// Fatal must not return. It panics, where Temporal's logger would exit, so that
// a failure to start can become an error.
func (l *serverLog) Fatal(msg string, tags ...tag.Tag) {
	panic(&fatalError{message: msg, cause: tagValue(tags, "error")})
}

type fatalError struct{ message, cause string }

func (e *fatalError) Error() string { return e.message + ": " + e.cause }

// lostPort reports whether a service found its port taken.
func (e *fatalError) lostPort() bool { return strings.Contains(e.message, "gRPC listener") }

func tagValue(tags []tag.Tag, key string) string {
	for _, t := range tags {
		if t.Key() == key {
			return fmt.Sprint(t.Value())
		}
	}
	return ""
}
