package expr

import (
	"math"
	"strconv"
	"strings"

	"rpkdb/internal/types"
)

// maxListed is how many values of an IN list are printed.
const maxListed = 8

// How tightly a node's text binds, from loose to tight.
const (
	bindsOr = iota
	bindsAnd
	bindsNot
	bindsComparison
	bindsJoin
	bindsSum
	bindsProduct
	bindsAtom
)

type infix struct {
	text  string
	binds int
}

var infixOps = map[Op]infix{
	OpOr: {"OR", bindsOr}, OpAnd: {"AND", bindsAnd},
	OpEq: {"=", bindsComparison}, OpNe: {"<>", bindsComparison}, OpLt: {"<", bindsComparison}, OpLe: {"<=", bindsComparison},
}

var infixCalls = map[string]infix{
	"+": {"+", bindsSum}, "-": {"-", bindsSum}, "*": {"*", bindsProduct}, "/": {"/", bindsProduct}, "%": {"%", bindsProduct},
	"||": {"||", bindsJoin}, "like": {"LIKE", bindsComparison}, "ilike": {"ILIKE", bindsComparison},
	addIntervalName: {"+", bindsSum}, addToTimeName: {"+", bindsSum}, addSpansName: {"+", bindsSum}, elapsedName: {"-", bindsSum},
	"~": {"~", bindsJoin}, "~*": {"~*", bindsJoin}, "->": {"->", bindsJoin}, "->>": {"->>", bindsJoin},
	"array @>": {"@>", bindsJoin}, "array <@": {"<@", bindsJoin}, "array &&": {"&&", bindsJoin},
	"is_distinct": {"IS DISTINCT FROM", bindsComparison},
}

// String prints e much as SQL, for EXPLAIN.
func (e *Expr) String() string { return e.text(bindsOr) }

// text prints e, in parentheses if it binds less tightly than its place needs.
func (e *Expr) text(needed int) string {
	text, binds := e.describe()
	if binds < needed {
		return "(" + text + ")"
	}
	return text
}

func (e *Expr) describe() (text string, binds int) {
	switch e.Op {
	case OpConst:
		if e.Type == keyType && e.Name != "" {
			return e.Name, bindsAtom
		}
		return literal(e.Type, e.Value), bindsAtom
	case OpColumn, OpCode, OpPosition:
		return e.Name, bindsAtom
	case OpLookup:
		// Its name is the text of the expression that it stands for, which may have any operator on top.
		if strings.Contains(e.Name, " ") {
			return e.Name, bindsNot
		}
		return e.Name, bindsAtom
	case OpNot:
		if x := e.Args[0]; x.Op == OpIsNull || x.Op == OpIn || x.Op == OpRange {
			return x.describeTest("NOT "), bindsComparison
		}
		return "NOT " + e.Args[0].text(bindsJoin), bindsNot
	case OpIsNull, OpIn, OpRange:
		return e.describeTest(""), bindsComparison
	case OpCase:
		return e.describeCase(), bindsAtom
	case OpCall:
		return e.describeCall()
	case OpApply:
		return e.describeArguments(), bindsAtom
	}
	return infixOps[e.Op].describe(e.Args)
}

func (op infix) describe(args []*Expr) (string, int) {
	parts := make([]string, len(args))
	for i, arg := range args {
		if i == 0 && op.binds > bindsComparison {
			parts[i] = arg.text(op.binds)
		} else {
			parts[i] = arg.text(op.binds + 1)
		}
	}
	return strings.Join(parts, " "+op.text+" "), op.binds
}

func (e *Expr) describeCall() (string, int) {
	if op, ok := infixCalls[e.Name]; ok {
		text, binds := op.describe(e.Args[:2])
		if len(e.Args) > 2 {
			text += " ESCAPE " + e.Args[2].text(bindsAtom)
		}
		return text, binds
	}
	switch e.Name {
	case castName:
		return e.Args[0].text(bindsAtom) + "::" + e.Type.String(), bindsAtom
	case "extract":
		return "extract(" + e.Args[0].Value.Text + " FROM " + e.Args[1].String() + ")", bindsAtom
	case "random", "gen_random_uuid":
		return e.Name + "()", bindsAtom
	}
	if e.Name == eachName || e.Name == anyName {
		return strings.TrimSuffix(e.describeArguments(), ")") + ": " + e.Body.String() + ")", bindsAtom
	}
	return e.describeArguments(), bindsAtom
}

func (e *Expr) describeArguments() string {
	parts := make([]string, len(e.Args))
	for i, arg := range e.Args {
		parts[i] = arg.String()
	}
	return e.Name + "(" + strings.Join(parts, ", ") + ")"
}

func (e *Expr) describeCase() string {
	words := []string{"CASE"}
	last := len(e.Args) - 1
	for i := 0; i < last; i += 2 {
		words = append(words, "WHEN", e.Args[i].String(), "THEN", e.Args[i+1].String())
	}
	if !e.Args[last].isNull() {
		words = append(words, "ELSE", e.Args[last].String())
	}
	return strings.Join(append(words, "END"), " ")
}

// describeTest prints an OpIsNull, OpIn or OpRange, where not is "NOT " or empty.
func (e *Expr) describeTest(not string) string {
	x, t := e.Args[0].text(bindsJoin), e.Args[0].Type
	switch e.Op {
	case OpIsNull:
		return x + " IS " + not + "NULL"
	case OpRange:
		return x + " " + describeBounds(t, e.Bounds, not)
	}
	var items []string
	for i := range min(e.Table.Len(), maxListed) {
		items = append(items, literal(t, e.Table.Get(i)))
	}
	if more := e.Table.Len() - maxListed; more > 0 {
		items = append(items, "... "+strconv.Itoa(more)+" more")
	}
	return x + " " + not + "IN (" + strings.Join(items, ", ") + ")"
}

func describeBounds(t types.Type, r Range, not string) string {
	bound := func(n int64) string { return literal(t, types.Value{Int: n}) }
	limits := FullRange(t)
	if rest, ok := r.complement(); ok && not != "" {
		r, not = rest, ""
	}
	switch {
	case r.isEmpty(), not == "" && r.intersect(limits).isEmpty():
		return "IN ()"
	case r == everything:
		return "NOT IN ()"
	case r.Min == r.Max && not != "":
		return "<> " + bound(r.Min)
	case r.Min == r.Max:
		return "= " + bound(r.Min)
	case r.Min == math.MinInt64:
		return "<= " + bound(r.Max)
	case r.Max == math.MaxInt64:
		return ">= " + bound(r.Min)
	}
	return not + "BETWEEN " + bound(r.Min) + " AND " + bound(r.Max)
}

func literal(t types.Type, v types.Value) string {
	switch {
	case v.Null:
		return "NULL"
	case t.ID == types.Bool:
		return strconv.FormatBool(v.Int != 0)
	case t.ID == types.Interval:
		return "interval '" + types.Format(t, v) + "'"
	case t.IsNumber():
		return types.Format(t, v)
	case t == keyType && strings.HasSuffix(v.Text, keyEnd):
		return strconv.QuoteToASCII(v.Text) // the key of an array or a record keeps no value
	case t == keyType:
		v.Text = valueOfKey(v.Text)
	}
	return "'" + strings.ReplaceAll(types.Format(t, v), "'", "''") + "'"
}
