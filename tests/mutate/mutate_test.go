package main

import (
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryMutationStillApplies(t *testing.T) {
	covered := map[int]bool{}
	for _, m := range mutations {
		covered[m.rule] = true
		t.Run(m.what, func(t *testing.T) {
			broken, err := m.apply("../..")
			require.NoError(t, err)
			_, err = parser.ParseFile(token.NewFileSet(), m.file, broken, 0)
			require.NoError(t, err)

			files, err := filepath.Glob(filepath.Join("../..", m.pkg, "*_test.go"))
			require.NoError(t, err)
			name, _, _ := strings.Cut(m.test, "/")
			assert.True(t, slices.ContainsFunc(files, func(file string) bool {
				source, err := os.ReadFile(file)
				return err == nil && strings.Contains(string(source), "\nfunc "+name+"(")
			}), "there is no %s in %s", name, m.pkg)
		})
	}
	assert.Len(t, covered, rules)
}
