package plainfunc

import (
	"slices"
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/routine"
)

var textFunctions = Table{
	"length":           append([]Overload{byteCount}, lengthOverloads...),
	"char_length":      lengthOverloads,
	"character_length": lengthOverloads,
	"position":         positionOverloads,
	"strpos":           positionOverloads,
	"lower":            onText(strings.ToLower),
	"upper":            onText(strings.ToUpper),
	"btrim":            trimming(strings.Trim, strings.TrimFunc),
	"ltrim":            trimming(strings.TrimLeft, strings.TrimLeftFunc),
	"rtrim":            trimming(strings.TrimRight, strings.TrimRightFunc),
	"lpad":             padding(func(text, fill string) string { return fill + text }),
	"rpad":             padding(func(text, fill string) string { return text + fill }),
	"left":             {{of(types.Text, types.Integer), types.Text, neverFails, batch.TextRows(left)}},
	"right":            {{of(types.Text, types.Integer), types.Text, neverFails, batch.TextRows(right)}},
	"replace":          {{of(types.Text, types.Text, types.Text), types.Text, mayFail, batch.TextRows(replace)}},
	"substr":           substringOverloads,
	"substring":        append([]Overload{{Params: of(types.Text, types.Text, types.Text)}}, substringOverloads...),
}

var lengthOverloads = []Overload{{of(types.Text), types.Integer, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
	return int64(utf8.RuneCountInString(r.Text(0))), nil
})}}

var positionOverloads = []Overload{{of(types.Text, types.Text), types.Integer, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
	if before, _, found := strings.Cut(r.Text(0), r.Text(1)); found {
		return int64(utf8.RuneCountInString(before)) + 1, nil
	}
	return 0, nil
})}}

var substringOverloads = []Overload{
	{of(types.Text, types.Integer), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) {
		return types.SkipChars(r.Text(0), int(r.Int(1)-1)), nil
	})},
	{of(types.Text, types.Integer, types.Integer), types.Text, mayFail, batch.TextRows(func(r batch.Row) (string, error) {
		skipped, count := int(r.Int(1)-1), int(r.Int(2))
		if count < 0 {
			return "", sqlerr.New(sqlerr.SubstringError, "negative substring length not allowed")
		}
		return types.SkipChars(types.FirstChars(r.Text(0), skipped+count), skipped), nil
	})},
}

func onText(f func(string) string) []Overload {
	return []Overload{{of(types.Text), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) { return f(r.Text(0)), nil })}}
}

// shortSearch is the most bytes that are compared at each place of a text and still count as one pass over it.
const shortSearch = 16

// shortSet is the most bytes of characters that are searched one by one, which is faster than indexing them.
const shortSet = 128

// placesOf tells where each character first is among those of text.
func placesOf(text string) func(rune) int {
	if len(text) <= shortSet {
		chars := []rune(text)
		return func(c rune) int { return slices.Index(chars, c) }
	}
	after, count := map[rune]int{}, 0
	for _, c := range text {
		if count++; after[c] == 0 {
			after[c] = count
		}
	}
	return func(c rune) int { return after[c] - 1 }
}

func trimming(trim func(text, set string) string, trimFunc func(string, func(rune) bool) string) []Overload {
	return append(onText(func(text string) string { return trim(text, " ") }),
		Overload{of(types.Text, types.Text), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) {
			// trim searches a set that is not all ASCII for each character.
			if set := r.Text(1); len(set) <= shortSet || utf8.RuneCountInString(set) == len(set) {
				return trim(r.Text(0), set), nil
			}
			placeOf := placesOf(r.Text(1))
			return trimFunc(r.Text(0), func(c rune) bool { return placeOf(c) >= 0 }), nil
		})})
}

func padding(join func(text, fill string) string) []Overload {
	pad := func(r batch.Row, fill string) (string, error) {
		text, length := r.Text(0), int(r.Int(1))
		missing := length - utf8.RuneCountInString(text)
		switch {
		case missing <= 0 || fill == "":
			return types.FirstChars(text, length), nil
		case length > routine.MaxTextBytes()/utf8.UTFMax:
			return "", routine.ErrTooLong()
		case !r.Spend(length):
			return "", nil
		}
		return join(text, types.FirstChars(strings.Repeat(fill, missing/utf8.RuneCountInString(fill)+1), missing)), nil
	}
	return []Overload{
		{of(types.Text, types.Integer), types.Text, mayFail, batch.TextRows(func(r batch.Row) (string, error) { return pad(r, " ") })},
		{of(types.Text, types.Integer, types.Text), types.Text, mayFail, batch.TextRows(func(r batch.Row) (string, error) { return pad(r, r.Text(2)) })},
	}
}

func left(r batch.Row) (string, error) {
	text, n := r.Text(0), int(r.Int(1))
	if n < 0 {
		n += utf8.RuneCountInString(text)
	}
	return types.FirstChars(text, n), nil
}

func right(r batch.Row) (string, error) {
	text, n := r.Text(0), int(r.Int(1))
	if n < 0 {
		return types.SkipChars(text, -n), nil
	}
	return types.SkipChars(text, utf8.RuneCountInString(text)-n), nil
}

func replace(r batch.Row) (string, error) {
	text, from, to := r.Text(0), r.Text(1), r.Text(2)
	switch {
	case from == "":
		return text, nil
	case len(text)*len(to) > routine.MaxTextBytes() && len(text)+strings.Count(text, from)*(len(to)-len(from)) > routine.MaxTextBytes():
		return "", routine.ErrTooLong()
	case len(to) > shortSearch && !r.Spend(strings.Count(text, from)*len(to)):
		return "", nil
	}
	return strings.ReplaceAll(text, from, to), nil
}
