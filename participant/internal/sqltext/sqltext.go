package sqltext

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/entente-tx/entente/tx"
)

var branchPattern = regexp.MustCompile(`^[0-9a-f]{32}$`)

// IsBranch reports whether b has the form that [tx.Ref.Branch] gives.
func IsBranch(b tx.Branch) bool { return branchPattern.MatchString(string(b)) }

// Numbered rewrites a statement's ? marks as $1, $2 and so on, for PostgreSQL.
func Numbered(statement string) string {
	parts := strings.Split(statement, "?")
	for i := 1; i < len(parts); i++ {
		parts[i] = "$" + strconv.Itoa(i) + parts[i]
	}
	return strings.Join(parts, "")
}

// Storable returns what every database takes of s, in at most size bytes. It leaves valid names as they are.
func Storable(s string, size int) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s[:min(len(s), size)], "?"), "\x00", "?")
}
