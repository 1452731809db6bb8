package plainfunc

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/routine"
)

var stringFunctions = Table{
	"initcap": onText(initcap),
	"reverse": onText(func(text string) string {
		runes := []rune(text)
		slices.Reverse(runes)
		return string(runes)
	}),
	"ascii": {{of(types.Text), types.Integer, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
		first, size := utf8.DecodeRuneInString(r.Text(0))
		return int64(first) * batch.Bit(size > 0), nil
	})}},
	"chr":        {{of(types.Integer), types.Text, mayFail, batch.TextRows(character)}},
	"repeat":     {{of(types.Text, types.Integer), types.Text, mayFail, batch.TextRows(repeatText)}},
	"split_part": {{of(types.Text, types.Text, types.Integer), types.Text, mayFail, batch.TextRows(splitPart)}},
	"translate":  {{of(types.Text, types.Text, types.Text), types.Text, neverFails, batch.TextRows(translate)}},
	"starts_with": {{of(types.Text, types.Text), types.Bool, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
		return batch.Bit(strings.HasPrefix(r.Text(0), r.Text(1))), nil
	})}},
	"overlay": {
		{of(types.Text, types.Text, types.Integer), types.Text, mayFail, batch.TextRows(overlay)},
		{of(types.Text, types.Text, types.Integer, types.Integer), types.Text, mayFail, batch.TextRows(overlay)},
	},
	"to_hex": {
		{of(types.Integer), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) { return strconv.FormatUint(uint64(uint32(r.Int(0))), 16), nil })},
		{of(types.BigInt), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) { return strconv.FormatUint(uint64(r.Int(0)), 16), nil })},
	},
	"octet_length": {
		{of(types.Text), types.Integer, neverFails, batch.IntRows(func(r batch.Row) (int64, error) { return int64(len(r.Text(0))), nil })},
		byteCount,
	},
}

func initcap(text string) string {
	inWord := false
	return strings.Map(func(c rune) rune {
		if inWord {
			c = unicode.ToLower(c)
		} else {
			c = unicode.ToUpper(c)
		}
		inWord = unicode.IsLetter(c) || unicode.IsDigit(c)
		return c
	}, text)
}

func character(r batch.Row) (string, error) {
	switch code := r.Int(0); {
	case code < 0:
		return "", routine.Invalid("character number must be positive")
	case code == 0 || !utf8.ValidRune(rune(code)):
		return "", sqlerr.New(sqlerr.ProgramLimitExceeded, "text cannot hold the character %d", code)
	default:
		return string(rune(code)), nil
	}
}

func repeatText(r batch.Row) (string, error) {
	count := max(0, int(r.Int(1)))
	if count*len(r.Text(0)) > routine.MaxTextBytes() {
		return "", routine.ErrTooLong()
	}
	if !r.Spend(count * len(r.Text(0))) {
		return "", nil
	}
	return strings.Repeat(r.Text(0), count), nil
}

func splitPart(r batch.Row) (string, error) {
	text, separator, n := r.Text(0), r.Text(1), int(r.Int(2))
	switch {
	case n == 0:
		return "", routine.Invalid("field position must not be zero")
	case separator == "" && (n == 1 || n == -1):
		return text, nil
	case separator == "":
		return "", nil
	case n < 0:
		n += strings.Count(text, separator) + 2
	}
	for part := range strings.SplitSeq(text, separator) {
		if n--; n == 0 {
			return part, nil
		}
	}
	return "", nil
}

func translate(r batch.Row) (string, error) {
	placeOf, to := placesOf(r.Text(1)), []rune(r.Text(2))
	return strings.Map(func(c rune) rune {
		switch at := placeOf(c); {
		case at < 0:
			return c
		case at < len(to):
			return to[at]
		}
		return -1
	}, r.Text(0)), nil
}

func overlay(r batch.Row) (string, error) {
	kept, replaced := int(r.Int(2)-1), utf8.RuneCountInString(r.Text(1))
	if len(r.Args) > 3 {
		replaced = int(r.Int(3))
	}
	if kept < 0 {
		return "", sqlerr.New(sqlerr.SubstringError, "negative substring length not allowed")
	}
	return types.FirstChars(r.Text(0), kept) + r.Text(1) + types.SkipChars(r.Text(0), kept+replaced), nil
}
