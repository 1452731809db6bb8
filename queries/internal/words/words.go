// Package words has the small routines on names and messages that the packages of queries share.
package words

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Suggest ends a message with the candidate nearest to name, if one is near.
func Suggest(name string, candidates []string) string {
	best, limit := "", min(len(name)/2, 3)+1
	for _, candidate := range candidates {
		distance := editDistance(strings.ToLower(name), strings.ToLower(candidate))
		if candidate != name && distance < limit {
			best, limit = candidate, distance
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// editDistance counts the insertions, deletions and changes of a byte that turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// Set makes a set of the words in a text.
func Set(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// Clip cuts text to at most size bytes, between two characters.
func Clip(text string, size int) string {
	if len(text) <= size {
		return text
	}
	for size > 0 && !utf8.RuneStart(text[size]) {
		size--
	}
	return text[:size]
}

// Shorten is Clip, with dots in the place of what is cut.
func Shorten(text string, size int) string {
	if len(text) <= size {
		return text
	}
	return Clip(text, size) + "..."
}
