package conform_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheManualListsEveryRule(t *testing.T) {
	manual, err := os.ReadFile("../../docs/testing.md")
	require.NoError(t, err)
	report, err := check(t, subject(node, ""))
	require.NoError(t, err)
	require.NotEmpty(t, report.Results)
	for _, rule := range rulesOf(report.Results) {
		assert.Contains(t, string(manual), "`"+rule+"`")
	}
}
