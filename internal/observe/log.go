package observe

import (
	"fmt"
	"io"
	"slices"

	"go.temporal.io/sdk/log"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// NewLogger writes to w from the named level up, in the format "text" or "json".
func NewLogger(w io.Writer, level, format string) (*zap.Logger, error) {
	least, err := zapcore.ParseLevel(level)
	if err != nil || least > zapcore.ErrorLevel {
		return nil, fmt.Errorf("--log-level %q: use debug, info, warn or error", level)
	}
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime = zapcore.ISO8601TimeEncoder
	config.EncodeDuration = zapcore.StringDurationEncoder
	var encoder zapcore.Encoder
	switch format {
	case "text":
		encoder = zapcore.NewConsoleEncoder(config)
	case "json":
		encoder = zapcore.NewJSONEncoder(config)
	default:
		return nil, fmt.Errorf("--log-format %q: use text or json", format)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), least)), nil
}

// SDKLogger adapts l for the Temporal SDK. Nil logs nothing.
func SDKLogger(l *zap.Logger) log.Logger {
	if l == nil {
		l = zap.NewNop()
	}
	return sdkLogger{out: l.Sugar()}
}

// sdkLogger keeps its fields unencoded, because the SDK derives a logger for every
// task, and few of them ever write a line.
type sdkLogger struct {
	out    *zap.SugaredLogger
	fields []any
}

func (l sdkLogger) Debug(msg string, pairs ...any) { l.log(zapcore.DebugLevel, msg, pairs) }
func (l sdkLogger) Info(msg string, pairs ...any)  { l.log(zapcore.InfoLevel, msg, pairs) }
func (l sdkLogger) Warn(msg string, pairs ...any)  { l.log(zapcore.WarnLevel, msg, pairs) }
func (l sdkLogger) Error(msg string, pairs ...any) { l.log(zapcore.ErrorLevel, msg, pairs) }

func (l sdkLogger) With(pairs ...any) log.Logger {
	return sdkLogger{out: l.out, fields: slices.Concat(l.fields, pairs)}
}

func (l sdkLogger) log(level zapcore.Level, msg string, pairs []any) {
	if level >= l.out.Level() {
		l.out.Logw(level, msg, slices.Concat(l.fields, pairs)...)
	}
}
