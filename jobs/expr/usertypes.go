package expr

import (
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

const (
	enumRankName = "enum_rank"
	enumAtName   = "enum_at"
	requireName  = "require"
	recaseName   = "recase"
)

var userTypeFunctions = map[string]function{
	enumRankName:    {compile: func(e *Expr) batch.Func { return throughTable(e.Args[0].Type.Enum.Ranks()) }},
	enumAtName:      {compile: func(e *Expr) batch.Func { return throughTable(e.Type.Enum.Order) }},
	"enum_first":    {build: buildEnumEnd},
	"enum_last":     {build: buildEnumEnd},
	EqualityKeyName: {build: buildEqualityKey},
	requireName:     {compile: always(require), seesNulls: true},
	recaseName:      {compile: compileRecase},
}

// EqualityKeyName is the function by which an index's SQL calls EqualityKey.
const EqualityKeyName = "equality_key"

func buildEqualityKey(name string, args []*Expr) (*Expr, error) {
	if len(args) != 1 {
		return nil, noFunction(name, args...)
	}
	return EqualityKey(args[0]), nil
}

// HasEqualityKey is true if equal values of a type may be held differently.
func HasEqualityKey(t types.Type) bool {
	x := &Expr{Op: OpColumn, Type: t}
	return EqualityKey(x) != x
}

func throughTable(table []int64) batch.Func {
	return batch.IntRows(func(r batch.Row) (int64, error) { return table[r.Int(0)], nil })
}

func enumRank(x *Expr) *Expr {
	if x.Type.Enum.SortsAsHeld() {
		return x
	}
	return RankOf(x)
}

// RankOf is the place of an enum's value among its labels, from 0.
func RankOf(x *Expr) *Expr {
	e := call(enumRankName, integerType, x)
	e.Range = FullRange(x.Type)
	return fold(e)
}

// alignEnums gives the literals of a list the type of an enum that is in it.
func alignEnums(list []*Expr) (_ []*Expr, err error) {
	at := slices.IndexFunc(list, func(x *Expr) bool { return x.Type.ID == types.Enum })
	if at < 0 {
		return list, nil
	}
	list = slices.Clone(list)
	for i, x := range list {
		if x.isUnknown() {
			list[i], err = Cast(x, list[at].Type)
		} else if x.Type.ID == types.Enum && x.Type != list[at].Type {
			err = sqlerr.New(sqlerr.CannotCoerce, "could not convert type %s to %s", x.Type, list[at].Type)
		}
		if err != nil {
			return nil, err
		}
	}
	return list, nil
}

func compareEnums(op string, a, b *Expr) (*Expr, error) {
	if a.Type != b.Type && !a.isUnknown() && !b.isUnknown() {
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "operator does not exist: %s %s %s", a.Type, op, b.Type)
	}
	both, err := alignEnums([]*Expr{a, b})
	if err != nil {
		return nil, err
	}
	c, enum := comparisons[op], both[0].Type.Enum
	switch a, b = both[0], both[1]; {
	case c.less == c.greater, enum.SortsAsHeld():
		return Compare(op, a, b)
	case a.isValue() && !b.isConst():
		a, b, c = b, a, c.mirrored()
	case !b.isValue() || a.isConst():
		return Compare(op, enumRank(a), enumRank(b))
	}
	// A list of the values that pass lets an index be sought, and blocks be skipped.
	terms, limit := []*Expr{inRange(a, nothing)}, int(enum.Ranks()[b.Value.Int])
	for rank, value := range enum.Order {
		if c.holds(rank - limit) {
			terms = append(terms, inRange(a, Range{value, value}))
		}
	}
	return Or(terms...), nil
}

func buildEnumEnd(name string, args []*Expr) (*Expr, error) {
	if len(args) != 1 || args[0].Type.ID != types.Enum {
		return nil, noFunction(name, args...)
	}
	t := args[0].Type
	switch order := t.Enum.Order; {
	case len(order) == 0:
		return nil, sqlerr.New(sqlerr.NotInPrerequisiteState, "enum %s contains no values", t)
	case name == "enum_first":
		return intConst(t, order[0]), nil
	default:
		return intConst(t, order[len(order)-1]), nil
	}
}

// Require is x, but raises an error for a row where the condition is false.
func Require(x, condition *Expr, otherwise *sqlerr.Error) *Expr {
	if condition.IsTrue() {
		return x
	}
	e := call(requireName, x.Type, x, condition, textConst(string(otherwise.Code)), textConst(otherwise.Message))
	e.Range, e.Nullable, e.Checked = x.Range, x.Nullable, true
	return fold(e)
}

func require(out *types.Vector, args []batch.Operand) error {
	for i := range out.Len() {
		if holds := args[1].At(i); !holds.Null && holds.Int == 0 {
			return sqlerr.New(sqlerr.Code(args[2].At(i).Text), "%s", args[3].At(i).Text)
		}
		out.Set(i, args[0].At(i))
	}
	return nil
}

// Recase is the function lower, upper or initcap of a text, under a collation whose rules are not types.LetterCases.
func Recase(name string, x *Expr, c types.Collation) *Expr {
	locale := ""
	if c.Info().Cases == types.LocaleCases {
		locale = c.Info().Locale
	}
	return fold(call(recaseName, textType, x, textConst(name), textConst(locale)))
}

func compileRecase(e *Expr) batch.Func {
	name, locale := e.Args[1].Value.Text, e.Args[2].Value.Text
	change := func(text string) string { return recaseASCII(name, text) }
	if locale != "" {
		caser := map[string]func(language.Tag, ...cases.Option) cases.Caser{"lower": cases.Lower, "upper": cases.Upper, "initcap": cases.Title}[name]
		change = caser(language.Make(locale)).String
	}
	return batch.TextRows(func(r batch.Row) (string, error) { return change(r.Text(0)), nil })
}

func recaseASCII(name, text string) string {
	inWord := false
	return strings.Map(func(c rune) rune {
		const caseBit = 'a' - 'A'
		isLetter, isUpper := 'a' <= c|caseBit && c|caseBit <= 'z', name == "upper" || name == "initcap" && !inWord
		switch inWord = isLetter || '0' <= c && c <= '9'; {
		case !isLetter:
			return c
		case isUpper:
			return c &^ caseBit
		}
		return c | caseBit
	}, text)
}
