package tx

import (
	"context"
	"fmt"
)

// HandlerFunc serves one verb.
type HandlerFunc func(context.Context, Call) Answer

// Handler is a participant with its types erased, ready to be registered on a
// worker or served over HTTP. Packages ba, at and saga make one from typed code.
type Handler struct {
	Kind  Kind
	Verbs map[Verb]HandlerFunc
	// NotIdempotent marks a saga step whose do must never be sent twice blindly.
	NotIdempotent bool
	// NoUndo marks a saga step that needs no undo.
	NoUndo bool
}

// Handle serves c. A verb that h lacks is refused. A panic is an unknown answer,
// because the work may have happened.
func (h Handler) Handle(ctx context.Context, c Call) (answer Answer) {
	serve := h.Verbs[c.Verb]
	if serve == nil {
		return AnswerOf(Refuse("this participant has no %q", c.Verb))
	}
	defer func() {
		if cause := recover(); cause != nil {
			answer = Answer{Kind: AnswerUnknown, Reason: fmt.Sprint("panic: ", cause)}
		}
	}()
	return serve(WithCall(ctx, c), c)
}
