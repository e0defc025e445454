package api

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/spec"
)

func file(contentType, content string) func(*exchange) error {
	return func(e *exchange) error {
		e.w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(e.w, content) // fails only if the client has gone
		return nil
	}
}

func openAPIAsJSON(e *exchange) error {
	doc, err := document.Parse("openapi.yaml", []byte(spec.OpenAPI), document.Either)
	if err != nil {
		return err
	}
	return e.answer(http.StatusOK, document.Decode[json.RawMessage](doc))
}
