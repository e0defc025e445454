package document

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const durationCure = "write a number with a unit (ms, s, m or h), such as 30s or 1h30m"

var spacedUnit = regexp.MustCompile(` *([a-zµ]+) *`)

// ParseDuration reads a duration in any letter case, with or without spaces around its units.
func ParseDuration(text string) (time.Duration, error) {
	plain := spacedUnit.ReplaceAllString(strings.ToLower(strings.TrimSpace(text)), "$1")
	if d, err := time.ParseDuration(plain); err == nil {
		return d, nil
	}
	if _, err := strconv.ParseFloat(plain, 64); err == nil {
		return 0, fmt.Errorf("%.40s has no unit: write %.40[1]ss for seconds, or use ms, m or h", plain)
	}
	return 0, fmt.Errorf("%.40q is not a duration: %s", text, durationCure)
}

// Nearest returns the known word that is most like word, and whether it is near
// enough to be a slip of the hand.
func Nearest(word string, known []string) (nearest string, near bool) {
	typed := []rune(strings.ToLower(word[:min(len(word), 64)]))
	least := 0
	for _, candidate := range known {
		if d := distance(typed, []rune(candidate)); nearest == "" || d < least {
			nearest, least = candidate, d
		}
	}
	return nearest, nearest != "" && least <= max(1, len(typed)/3)
}

// distance counts the insertions, deletions, changes and swaps that turn a into b.
func distance(a, b []rune) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, last, row = last, row, older
		row[0] = i + 1
		for j := range b {
			change := 1
			if a[i] == b[j] {
				change = 0
			}
			row[j+1] = min(last[j+1]+1, row[j]+1, last[j]+change)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
