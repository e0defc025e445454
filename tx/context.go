package tx

import "context"

type refKey struct{}

// WithRef returns a context in which ref is the current transaction. The middleware
// and the propagator of package participant pass it on to other services.
func WithRef(ctx context.Context, ref Ref) context.Context {
	return context.WithValue(ctx, refKey{}, ref)
}

// RefFrom returns the current transaction: the one given to [WithRef], or that of the
// call being served, whichever came last.
func RefFrom(ctx context.Context) (Ref, bool) {
	ref, _ := ctx.Value(refKey{}).(Ref)
	return ref, ref.ID != ""
}
