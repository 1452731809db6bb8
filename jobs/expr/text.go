package expr

import (
	"slices"
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var textFunctions = map[string]function{
	"length":           {overloads: append([]overload{byteCount}, lengthOverloads...)},
	"char_length":      {overloads: lengthOverloads},
	"character_length": {overloads: lengthOverloads},
	"position":         {overloads: positionOverloads},
	"strpos":           {overloads: positionOverloads},
	"lower":            {overloads: onText(strings.ToLower)},
	"upper":            {overloads: onText(strings.ToUpper)},
	"btrim":            {overloads: trimming(strings.Trim, strings.TrimFunc)},
	"ltrim":            {overloads: trimming(strings.TrimLeft, strings.TrimLeftFunc)},
	"rtrim":            {overloads: trimming(strings.TrimRight, strings.TrimRightFunc)},
	"lpad":             {overloads: padding(func(text, fill string) string { return fill + text })},
	"rpad":             {overloads: padding(func(text, fill string) string { return text + fill })},
	"left":             {overloads: []overload{{of(types.Text, types.Integer), types.Text, neverFails, textRows(left)}}},
	"right":            {overloads: []overload{{of(types.Text, types.Integer), types.Text, neverFails, textRows(right)}}},
	"replace":          {overloads: []overload{{of(types.Text, types.Text, types.Text), types.Text, mayFail, textRows(replace)}}},
	"substr":           {build: buildSubstr, overloads: substringOverloads},
	"substring":        {build: buildSubstring, overloads: append([]overload{{params: of(types.Text, types.Text, types.Text)}}, substringOverloads...)},
	"||":               {zoned: buildJoin, compile: compileJoin},
	"concat":           {zoned: buildPrinting, compile: compileConcat, seesNulls: true},
}

var lengthOverloads = []overload{{of(types.Text), types.Integer, neverFails, intRows(func(r row) (int64, error) {
	return int64(utf8.RuneCountInString(r.text(0))), nil
})}}

var positionOverloads = []overload{{of(types.Text, types.Text), types.Integer, neverFails, intRows(func(r row) (int64, error) {
	if before, _, found := strings.Cut(r.text(0), r.text(1)); found {
		return int64(utf8.RuneCountInString(before)) + 1, nil
	}
	return 0, nil
})}}

var substringOverloads = []overload{
	{of(types.Text, types.Integer), types.Text, neverFails, textRows(func(r row) (string, error) {
		return types.SkipChars(r.text(0), int(r.int(1)-1)), nil
	})},
	{of(types.Text, types.Integer, types.Integer), types.Text, mayFail, textRows(func(r row) (string, error) {
		skipped, count := int(r.int(1)-1), int(r.int(2))
		if count < 0 {
			return "", sqlerr.New(sqlerr.SubstringError, "negative substring length not allowed")
		}
		return types.SkipChars(types.FirstChars(r.text(0), skipped+count), skipped), nil
	})},
}

// buildSubstr marks a call as one that may fail only if its length may be negative.
func buildSubstr(name string, args []*Expr) (*Expr, error) {
	e, err := buildOverload(name, args)
	if err == nil && len(e.Args) == 3 && e.Args[2].Range.Min >= 0 {
		e.Checked = false
	}
	return e, err
}

// maxTextBytes stops a function from making a value that would exhaust memory.
const maxTextBytes = 1 << 28

func textTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a computed text may have at most %d bytes", maxTextBytes)
}

func onText(f func(string) string) []overload {
	return []overload{{of(types.Text), types.Text, neverFails, textRows(func(r row) (string, error) { return f(r.text(0)), nil })}}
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

func trimming(trim func(text, set string) string, trimFunc func(string, func(rune) bool) string) []overload {
	return append(onText(func(text string) string { return trim(text, " ") }),
		overload{of(types.Text, types.Text), types.Text, neverFails, textRows(func(r row) (string, error) {
			// trim searches a set that is not all ASCII for each character.
			if set := r.text(1); len(set) <= shortSet || utf8.RuneCountInString(set) == len(set) {
				return trim(r.text(0), set), nil
			}
			placeOf := placesOf(r.text(1))
			return trimFunc(r.text(0), func(c rune) bool { return placeOf(c) >= 0 }), nil
		})})
}

func padding(join func(text, fill string) string) []overload {
	pad := func(r row, fill string) (string, error) {
		text, length := r.text(0), int(r.int(1))
		missing := length - utf8.RuneCountInString(text)
		switch {
		case missing <= 0 || fill == "":
			return types.FirstChars(text, length), nil
		case length > maxTextBytes/utf8.UTFMax:
			return "", textTooLong()
		case !r.spend(length):
			return "", nil
		}
		return join(text, types.FirstChars(strings.Repeat(fill, missing/utf8.RuneCountInString(fill)+1), missing)), nil
	}
	return []overload{
		{of(types.Text, types.Integer), types.Text, mayFail, textRows(func(r row) (string, error) { return pad(r, " ") })},
		{of(types.Text, types.Integer, types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return pad(r, r.text(2)) })},
	}
}

// padded gives a char(n) back the spaces that it is held without, for the few functions that see them.
func padded(x *Expr) *Expr {
	switch {
	case x.Type.ID != types.Char:
		return x
	case x.Type.Size > 0:
		return fold(call("rpad", textType, x, intConst(integerType, int64(x.Type.Size))))
	case x.Op == OpCase, x.Op == OpCall && x.Name == coalesceName:
		// The results have different lengths, so each is padded to its own.
		choice := *x
		choice.Type, choice.Args = textType, make([]*Expr, len(x.Args))
		for i, arg := range x.Args {
			choice.Args[i] = padded(arg)
		}
		return &choice
	}
	return x
}

func left(r row) (string, error) {
	text, n := r.text(0), int(r.int(1))
	if n < 0 {
		n += utf8.RuneCountInString(text)
	}
	return types.FirstChars(text, n), nil
}

func right(r row) (string, error) {
	text, n := r.text(0), int(r.int(1))
	if n < 0 {
		return types.SkipChars(text, -n), nil
	}
	return types.SkipChars(text, utf8.RuneCountInString(text)-n), nil
}

func replace(r row) (string, error) {
	text, from, to := r.text(0), r.text(1), r.text(2)
	switch {
	case from == "":
		return text, nil
	case len(text)*len(to) > maxTextBytes && len(text)+strings.Count(text, from)*(len(to)-len(from)) > maxTextBytes:
		return "", textTooLong()
	case len(to) > shortSearch && !r.spend(strings.Count(text, from)*len(to)):
		return "", nil
	}
	return strings.ReplaceAll(text, from, to), nil
}

func isTextual(x *Expr) bool { return x.Type.IsText() || x.isUnknown() }

func buildJoin(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) != 2 {
		return nil, noOperator(name, args...)
	}
	t := textType
	switch id, ok := wider(args[0].Type.ID, args[1].Type.ID); {
	case ok && id == types.Bytea:
		t = types.Type{ID: id}
	case ok && id == types.JSONB:
		return Call("jsonb_concat", args...)
	case !slices.ContainsFunc(args, isTextual):
		return nil, noOperator(name, args...)
	}
	for i, arg := range args {
		x, err := InZone(z, arg, t)
		if err == nil {
			args[i], err = conform(x, t)
		}
		if err != nil {
			return nil, err
		}
	}
	return fold(call(name, t, args...)), nil
}

func compileJoin(e *Expr) batchFunc {
	skipped := 0
	if e.Type.ID == types.Bytea {
		skipped = len(types.BytesPrefix)
	}
	return textRows(func(r row) (string, error) { return r.text(0) + r.text(1)[skipped:], nil })
}

func compileConcat(e *Expr) batchFunc {
	var buffer []byte
	return textRows(func(r row) (string, error) {
		buffer = buffer[:0]
		for n, arg := range r.args {
			if v := arg.value(r.i); !v.Null {
				buffer = types.AppendFormat(buffer, e.Args[n].Type, v)
			}
		}
		return string(buffer), nil
	})
}
