package expr

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A testColumn is a name, a type and the values, parted by |.
type testColumn struct{ name, typeName, values string }

var testColumns = []testColumn{
	{"id", "int4", "1|2|3|4|5|6"},
	{"small", "int2", "-32768|0|NULL|7|32767|-1"},
	{"count", "int4", "0|-7|3|NULL|2|2"},
	{"units", "int8", "9223372036854775807|-1|0|-9223372036854775808|NULL|4294967297"},
	{"price", "numeric,15,2", "901.00|104949.50|-0.01|0|17.25|2.50"},
	{"rate", "numeric,4,2", "0.07|0.05|0.08|NULL|0|0.10"},
	{"amount", "numeric,18,2", "9999999999999999.99|-9999999999999999.99|1|NULL|0.5|-2.5"},
	{"wide", "numeric", "1.0|1.00|NULL|-123456789012345678901.5|0|0.075"},
	{"ratio", "float8", "0.5|-2.5|NULL|1e10|0|3"},
	{"flag", "bool", "t|f|NULL|t|NULL|f"},
	{"day", "date", "1996-01-31|1996-02-29|1969-12-31|NULL|2021-01-03|2000-12-31"},
	{"moment", "timestamp", "1996-01-31 00:00|1996-02-29 23:59:59.5|1969-12-31 12:30|2024-12-30 01:02:03.000004|NULL|2001-01-01"},
	{"word", "text", "apple|Äpfel|NULL|| a_b% |12"},
	{"label", "varchar,8", "apple|ab |a%|NULL|_p%|12"},
	{"code", "bpchar,4", "ab|AIR|NULL|abcd||12"},
}

func testType(name string) types.Type {
	parts := strings.Split(name, ",")
	var modifiers []int32
	for _, part := range parts[1:] {
		modifiers = append(modifiers, int32(must(strconv.Atoi(part))))
	}
	return must(types.Named(parts[0], modifiers))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// testRows is a batch of the test columns that counts the values read from each.
type testRows struct {
	leaves  map[string]*Expr
	columns []types.Vector
	batch   []int32 // the rows of the columns that are in the batch
	read    map[string]int
}

func newTestRows() *testRows {
	rows := &testRows{leaves: map[string]*Expr{}, batch: []int32{0, 1, 2, 3, 4, 5}, read: map[string]int{}}
	for i, c := range testColumns {
		t, r := testType(c.typeName), nothing
		column := types.Vector{Kind: t.Kind()}
		for text := range strings.SplitSeq(c.values, "|") {
			// Whatever stands in the place of a NULL must do no harm.
			v := types.Value{Null: true, Int: []int64{everything.Min, 0, everything.Max}[i%3], Dec: types.Decimal{Hi: everything.Min, Scale: -9}, Text: "\\"}
			if text != "NULL" {
				v = must(types.Parse(t, text))
				r = r.union(Range{v.Int, v.Int})
			}
			column.Append(v)
		}
		rows.columns = append(rows.columns, column)
		rows.leaves[c.name] = Column(i%2, i, c.name, t, r, column.HasNulls())
	}
	return rows
}

func (r *testRows) Len() int { return len(r.batch) }

func (r *testRows) Read(leaf *Expr, sel []int32, out *types.Vector) error {
	picked := r.batch
	if sel != nil {
		picked = make([]int32, len(sel))
		for i, row := range sel {
			picked[i] = r.batch[row]
		}
	}
	r.read[leaf.Name] += len(picked)
	types.Take(out, &r.columns[leaf.Column], picked)
	return nil
}

// A form is an expression in prefix notation, such as (+ price (::int4 '7')).
type form struct {
	head string
	args []form // nil for a column or a literal
}

var formTokens = regexp.MustCompile(`'[^']*'|[()]|[^\s()]+`)

func parseForm(text string) form {
	f, _ := readForm(formTokens.FindAllString(text, -1))
	return f
}

func readForm(tokens []string) (f form, rest []string) {
	if tokens[0] != "(" {
		return form{head: tokens[0]}, tokens[1:]
	}
	f, rest = form{head: tokens[1], args: []form{}}, tokens[2:]
	for rest[0] != ")" {
		var arg form
		arg, rest = readForm(rest)
		f.args = append(f.args, arg)
	}
	return f, rest[1:]
}

func literalOf(word string) *Expr {
	switch {
	case word == "NULL":
		return null(types.Type{})
	case word == "true", word == "false":
		return Bool(word == "true")
	case word[0] == '\'':
		return Const(types.Type{}, types.Value{Text: word[1 : len(word)-1]})
	}
	for _, t := range []types.Type{integerType, bigintType} {
		if v, err := types.Parse(t, word); err == nil {
			return Const(t, v)
		}
	}
	return Const(numericType, must(types.Parse(numericType, word)))
}

func (f form) build(leaves map[string]*Expr) (_ *Expr, err error) {
	if leaf := leaves[f.head]; f.args == nil {
		if leaf == nil {
			leaf = literalOf(f.head)
		}
		return leaf, nil
	}
	args := make([]*Expr, len(f.args))
	for i, arg := range f.args {
		args[i], err = arg.build(leaves)
		if err == nil && (f.head == "and" || f.head == "or" || f.head == "not") {
			args[i], err = Condition(args[i], f.head)
		}
		if err != nil {
			return nil, err
		}
	}
	switch f.head {
	case "and":
		return And(args...), nil
	case "or":
		return Or(args...), nil
	case "not":
		return Not(args[0]), nil
	case "null?":
		return IsNull(args[0]), nil
	case "in":
		return In(args[0], args[1:])
	case "case":
		return Case(args...)
	case "later":
		span := types.Span{Months: int32(args[1].Value.Int), Days: int32(args[2].Value.Int), Micros: args[3].Value.Int}
		return Call("+", args[0], Const(intervalType, types.Value{Dec: span.Held()}))
	case "=", "<>", "<", "<=", ">", ">=":
		return Compare(f.head, args[0], args[1])
	}
	if name, ok := strings.CutPrefix(f.head, "::"); ok {
		return Cast(args[0], testType(name))
	}
	return Call(f.head, args...)
}

func (r *testRows) expr(t testing.TB, text string) *Expr {
	t.Helper()
	e, err := parseForm(text).build(r.leaves)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return e
}

func failure(err error) string { return "!" + string(sqlerr.CodeOf(err)) }

// answer is e's values, parted by |, or ! and a SQLSTATE.
func (r *testRows) answer(e *Expr) string {
	v, err := NewEvaluator(r).Compile(e).Eval()
	if err != nil {
		return failure(err)
	}
	texts := make([]string, v.Len())
	for i := range texts {
		if texts[i] = "NULL"; !v.IsNull(i) {
			texts[i] = types.Format(e.Type, v.Get(i))
		}
	}
	return strings.Join(texts, "|")
}
