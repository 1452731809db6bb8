package expr

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/scalarfunc"
)

var stringFunctions = map[string]function{
	"initcap": {overloads: onText(initcap)},
	"reverse": {overloads: onText(func(text string) string {
		runes := []rune(text)
		slices.Reverse(runes)
		return string(runes)
	})},
	"ascii": {overloads: []overload{{of(types.Text), types.Integer, neverFails, intRows(func(r row) (int64, error) {
		first, size := utf8.DecodeRuneInString(r.text(0))
		return int64(first) * bit(size > 0), nil
	})}}},
	"chr":        {overloads: []overload{{of(types.Integer), types.Text, mayFail, textRows(character)}}},
	"repeat":     {overloads: []overload{{of(types.Text, types.Integer), types.Text, mayFail, textRows(repeatText)}}},
	"split_part": {overloads: []overload{{of(types.Text, types.Text, types.Integer), types.Text, mayFail, textRows(splitPart)}}},
	"translate":  {overloads: []overload{{of(types.Text, types.Text, types.Text), types.Text, neverFails, textRows(translate)}}},
	"starts_with": {overloads: []overload{{of(types.Text, types.Text), types.Bool, neverFails, intRows(func(r row) (int64, error) {
		return bit(strings.HasPrefix(r.text(0), r.text(1))), nil
	})}}},
	"overlay": {overloads: []overload{
		{of(types.Text, types.Text, types.Integer), types.Text, mayFail, textRows(overlay)},
		{of(types.Text, types.Text, types.Integer, types.Integer), types.Text, mayFail, textRows(overlay)},
	}},
	"to_hex": {overloads: []overload{
		{of(types.Integer), types.Text, neverFails, textRows(func(r row) (string, error) { return strconv.FormatUint(uint64(uint32(r.int(0))), 16), nil })},
		{of(types.BigInt), types.Text, neverFails, textRows(func(r row) (string, error) { return strconv.FormatUint(uint64(r.int(0)), 16), nil })},
	}},
	"octet_length": {
		build: func(name string, args []*Expr) (*Expr, error) { return buildOverload(name, paddedAll(args)) },
		overloads: []overload{
			{of(types.Text), types.Integer, neverFails, intRows(func(r row) (int64, error) { return int64(len(r.text(0))), nil })},
			byteCount,
		},
	},
	"concat_ws": {zoned: buildPrinting, compile: compileConcatWith, seesNulls: true},
	"format":    {zoned: buildPrinting, compile: compileFormat, seesNulls: true},
}

func paddedAll(args []*Expr) []*Expr {
	for i, arg := range args {
		args[i] = padded(arg)
	}
	return args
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

func character(r row) (string, error) {
	switch code := r.int(0); {
	case code < 0:
		return "", invalidParameter("character number must be positive")
	case code == 0 || !utf8.ValidRune(rune(code)):
		return "", sqlerr.New(sqlerr.ProgramLimitExceeded, "text cannot hold the character %d", code)
	default:
		return string(rune(code)), nil
	}
}

func repeatText(r row) (string, error) {
	count := max(0, int(r.int(1)))
	if count*len(r.text(0)) > maxTextBytes {
		return "", textTooLong()
	}
	if !r.spend(count * len(r.text(0))) {
		return "", nil
	}
	return strings.Repeat(r.text(0), count), nil
}

func splitPart(r row) (string, error) {
	text, separator, n := r.text(0), r.text(1), int(r.int(2))
	switch {
	case n == 0:
		return "", invalidParameter("field position must not be zero")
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

func translate(r row) (string, error) {
	placeOf, to := placesOf(r.text(1)), []rune(r.text(2))
	return strings.Map(func(c rune) rune {
		switch at := placeOf(c); {
		case at < 0:
			return c
		case at < len(to):
			return to[at]
		}
		return -1
	}, r.text(0)), nil
}

func overlay(r row) (string, error) {
	kept, replaced := int(r.int(2)-1), utf8.RuneCountInString(r.text(1))
	if len(r.args) > 3 {
		replaced = int(r.int(3))
	}
	if kept < 0 {
		return "", sqlerr.New(sqlerr.SubstringError, "negative substring length not allowed")
	}
	return types.FirstChars(r.text(0), kept) + r.text(1) + types.SkipChars(r.text(0), kept+replaced), nil
}

// buildPrinting types a function that prints arguments of any type. All but concat are NULL if the first is.
func buildPrinting(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) < 1+int(bit(name == "concat_ws")) || name != "concat" && !isTextual(args[0]) {
		return nil, noFunction(name, args...)
	}
	for i, arg := range args {
		var err error
		if i > 0 || name == "concat" {
			arg = padded(arg)
		}
		if args[i], err = InZone(z, arg, textType); err != nil {
			return nil, err
		}
	}
	e := call(name, textType, args...)
	e.Nullable, e.Checked = name != "concat" && args[0].Nullable, name == "format"
	return fold(e), nil
}

// printed is argument n of a call, as text.
func (r row) printed(e *Expr, n int) (text string, isNull bool) {
	v := r.args[n].value(r.i)
	if v.Null {
		return "", true
	}
	return types.Format(e.Args[n].Type, v), false
}

// unlessFirstIsNull is textRows for a function that sees the NULLs of its other arguments.
func unlessFirstIsNull(f func(row) (string, error)) batchFunc {
	return func(out *types.Vector, args []operand) error {
		addNulls(out, args[0].Vector)
		return eachRow(out.Texts, out.Nulls, args, f)
	}
}

func compileConcatWith(e *Expr) batchFunc {
	var parts []string
	return unlessFirstIsNull(func(r row) (string, error) {
		parts = parts[:0]
		for n := 1; n < len(r.args); n++ {
			if text, isNull := r.printed(e, n); !isNull {
				parts = append(parts, text)
			}
		}
		if !r.spend(len(parts) * len(r.text(0))) {
			return "", nil
		}
		return strings.Join(parts, r.text(0)), nil
	})
}

func compileFormat(e *Expr) batchFunc {
	args := make([]types.Value, len(e.Args)-1)
	return unlessFirstIsNull(func(r row) (string, error) {
		for n := range args {
			args[n].Text, args[n].Null = r.printed(e, n+1)
		}
		text, err := scalarfunc.Format(r.text(0), args)
		r.spend(len(text))
		return text, err
	})
}
