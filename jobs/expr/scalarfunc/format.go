package scalarfunc

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqltext"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// A formatter reads the specifiers of format, each of which is %[position$][-][width | *[position$]]type.
type formatter struct {
	rest string
	args []types.Value
	next int
}

// Format fills in a layout, as the function format does. The arguments are NULL or printed already.
func Format(layout string, args []types.Value) (string, error) {
	var out strings.Builder
	for f := (formatter{rest: layout, args: args}); out.Len() <= routine.MaxTextBytes(); {
		plain, after, found := strings.Cut(f.rest, "%")
		if out.WriteString(plain); !found {
			return out.String(), nil
		}
		f.rest = after
		text, err := f.specifier()
		if err != nil {
			return "", err
		}
		out.WriteString(text)
	}
	return "", routine.ErrTooLong()
}

func (f *formatter) skip(mark string) (found bool) {
	f.rest, found = strings.CutPrefix(f.rest, mark)
	return found
}

// number returns -1 if no digit comes next. One that is too large stays so.
func (f *formatter) number() int {
	rest := strings.TrimLeft(f.rest, "0123456789")
	if rest == f.rest {
		return -1
	}
	n, _ := strconv.ParseInt(f.rest[:len(f.rest)-len(rest)], 10, 32)
	f.rest = rest
	return int(n)
}

// position returns -1 if none is given.
func (f *formatter) position() int {
	start := f.rest
	if n := f.number(); n >= 0 && f.skip("$") {
		return n
	}
	f.rest = start
	return -1
}

// argument returns the one at a position, or else that after the last one used.
func (f *formatter) argument(position int) (types.Value, error) {
	if f.next++; position >= 0 {
		f.next = position
	}
	if f.next < 1 || f.next > len(f.args) {
		return routine.Null, routine.Invalid("format() has no argument %d", f.next)
	}
	return f.args[f.next-1], nil
}

// width is negative for text that goes to the left.
func (f *formatter) width() (int, error) {
	isLeft := false
	for f.skip("-") {
		isLeft = true
	}
	var width int
	if f.skip("*") {
		v, err := f.argument(f.position())
		if err == nil && !v.Null {
			v, err = types.Parse(routine.Integer, v.Text)
		}
		if width = int(v.Int); err != nil {
			return 0, err
		}
	} else {
		width = max(0, f.number())
	}
	if isLeft {
		return min(width, -width), nil
	}
	return width, nil
}

func (f *formatter) specifier() (string, error) {
	if f.skip("%") {
		return "%", nil
	}
	position := f.position()
	width, err := f.width()
	if err != nil {
		return "", err
	}
	kind := types.FirstChars(f.rest, 1)
	if f.rest = f.rest[len(kind):]; kind != "s" && kind != "I" && kind != "L" {
		return "", routine.Invalid("unrecognized format() type specifier %q; for a single %% write %%%%", kind)
	}
	v, err := f.argument(position)
	switch {
	case err != nil:
		return "", err
	case max(width, -width) > routine.MaxTextBytes():
		return "", routine.ErrTooLong()
	case kind == "I" && v.Null:
		return "", sqlerr.New(sqlerr.NullValueNotAllowed, "null values cannot be formatted as an SQL identifier")
	case kind == "I":
		v.Text = sqltext.QuoteName(v.Text)
	case kind == "L" && v.Null:
		v.Text = "NULL"
	case kind == "L":
		v.Text = sqltext.QuoteLiteral(v.Text)
	}
	padding := strings.Repeat(" ", max(0, max(width, -width)-utf8.RuneCountInString(v.Text)))
	if width < 0 {
		return v.Text + padding, nil
	}
	return padding + v.Text, nil
}
