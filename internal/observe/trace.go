package observe

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.temporal.io/sdk/contrib/opentelemetry"
	"go.temporal.io/sdk/interceptor"
	"go.uber.org/zap"

	"github.com/entente-tx/entente/internal/version"
)

// flushTimeout keeps a collector that is down from holding up an exit.
const flushTimeout = 3 * time.Second

// Tracing makes spans, and exports them if the OTEL_ variables ask for that.
// Spans are made either way, so that every participant gets a traceparent.
type Tracing struct {
	// Interceptor carries a trace from a client through workflows to activities.
	Interceptor interceptor.Interceptor
	provider    *sdktrace.TracerProvider
}

// StartTracing names the spans' source service, unless OTEL_SERVICE_NAME does.
// Failures to export go to log, which may be nil.
func StartTracing(ctx context.Context, service string, log *zap.Logger) (*Tracing, error) {
	var options []sdktrace.TracerProviderOption
	exporter, err := newExporter(ctx)
	if err != nil {
		return nil, err
	}
	if exporter != nil {
		source, err := resource.New(ctx, resource.WithAttributes(
			attribute.String("service.name", service), attribute.String("service.version", version.String()),
		), resource.WithTelemetrySDK(), resource.WithFromEnv())
		if err != nil {
			return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w", err)
		}
		options = append(options, sdktrace.WithBatcher(exporter), sdktrace.WithResource(source))
		if log != nil {
			otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn("can't export traces", zap.Error(err)) }))
		}
	}
	t := &Tracing{provider: sdktrace.NewTracerProvider(options...)}
	t.Interceptor, err = opentelemetry.NewTracingInterceptor(opentelemetry.TracerOptions{
		Tracer: t.provider.Tracer("github.com/entente-tx/entente"),
		// Progress is polled, and each poll would be a span.
		DisableQueryTracing: true,
		// Baggage would be stored in history, where the codec doesn't reach it.
		DisableBaggage: true,
		// A malformed header must not stop a transaction.
		AllowInvalidParentSpans: true,
	})
	return t, err
}

// newExporter returns nil if none is asked for.
func newExporter(ctx context.Context) (sdktrace.SpanExporter, error) {
	otlp := func(name string) string {
		return cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name))
	}
	switch kind := strings.ToLower(os.Getenv("OTEL_TRACES_EXPORTER")); {
	case strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true"), kind == "none", kind == "" && otlp("ENDPOINT") == "":
		return nil, nil
	case kind != "" && kind != "otlp":
		return nil, fmt.Errorf("OTEL_TRACES_EXPORTER is %q: use otlp or none", kind)
	}
	switch protocol := otlp("PROTOCOL"); protocol {
	case "", "http/protobuf":
		return otlptracehttp.New(ctx)
	case "grpc":
		return otlptracegrpc.New(ctx)
	default:
		return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %q: use http/protobuf or grpc", protocol)
	}
}

// Close exports the spans that are still waiting.
func (t *Tracing) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	if err := t.provider.Shutdown(ctx); err != nil {
		otel.Handle(err)
	}
}

// WithParentTrace joins the trace that the TRACEPARENT variable names, if any.
// That is how a script or a CI job passes its trace to a command.
func WithParentTrace(ctx context.Context) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{
		"traceparent": os.Getenv("TRACEPARENT"), "tracestate": os.Getenv("TRACESTATE"),
	})
}
