package ententetest

import (
	"testing"

	"github.com/entente-tx/entente/ententetest/conform"
)

// Conform checks p against the rules of its protocol, and reports each as a subtest.
// Package conform says what that needs.
func Conform(t *testing.T, p conform.Participant) {
	t.Helper()
	report, err := conform.Check(t.Context(), p)
	for _, result := range report.Results {
		t.Run(result.Rule, func(t *testing.T) {
			if result.Problem != "" {
				t.Error(result)
			}
		})
	}
	if err != nil {
		t.Fatal(err)
	}
}
