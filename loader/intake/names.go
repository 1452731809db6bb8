package intake

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"rpkdb/internal/schema"
)

// maxNameBytes leaves room for a number within the 63 bytes that the grammar keeps of a name.
const maxNameBytes = 58

// PlainName turns "Order Date" and "OrderDate" into order_date. It is "" for a text with no letter or digit.
func PlainName(text string) string {
	var name strings.Builder
	var before rune
	for _, r := range norm.NFC.String(text) {
		if isWordPart(r) {
			startsWord := !isWordPart(before) || unicode.IsLower(before) && unicode.IsUpper(r)
			part := string(unicode.ToLower(r))
			if startsWord && name.Len() > 0 {
				part = "_" + part
			}
			if name.Len()+len(part) > maxNameBytes {
				break
			}
			name.WriteString(part)
		}
		before = r
	}
	return name.String()
}

func isWordPart(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) }

// plainNames gives each column of a header a name of its own.
func plainNames(header []string) []string {
	names, taken := make([]string, len(header)), map[string]int{}
	for i, text := range header {
		name := PlainName(text)
		if name == "" {
			name = fmt.Sprintf("column_%d", i+1)
		}
		for base := name; taken[name] > 0; name = fmt.Sprintf("%s_%d", base, taken[base]) {
			taken[base]++
		}
		names[i], taken[name] = name, 1
	}
	return names
}

// squeezed is the same for names that differ only in case, spaces and punctuation.
func squeezed(name string) string { return strings.ReplaceAll(PlainName(name), "_", "") }

// matchColumns returns the table's column for each name of a header, or -1. None is there twice, and the closest match wins.
func matchColumns(table *schema.Table, header []string) []int {
	matches, taken := slices.Repeat([]int{-1}, len(header)), make([]bool, len(table.Columns))
	same := func(name string) string { return name }
	for _, way := range []struct {
		names []string
		key   func(string) string
	}{{header, same}, {header, strings.ToLower}, {plainNames(header), same}, {header, squeezed}} {
		byKey := map[string]int{}
		for c, column := range table.Visible() {
			if _, repeated := byKey[way.key(column.Name)]; repeated {
				byKey[way.key(column.Name)] = -1
			} else if !taken[c] {
				byKey[way.key(column.Name)] = c
			}
		}
		for i, name := range way.names {
			key := way.key(name)
			if c, found := byKey[key]; found && key != "" && c >= 0 && matches[i] < 0 && !taken[c] {
				matches[i], taken[c] = c, true
			}
		}
	}
	return matches
}
