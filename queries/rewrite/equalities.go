package rewrite

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
)

// All that is in this file works on the binder's numbers, before conditions are translated.

// Partners holds, for each column of a table, the leaves that conditions say it equals.
type Partners map[int][]*expr.Expr

// PartnersOf returns the partners of a source's columns among the sources for which eligible is true.
func PartnersOf(number int, conjuncts []*expr.Expr, eligible func(int) bool) Partners {
	var found Partners
	for _, e := range conjuncts {
		if !IsColumnEquality(e) {
			continue
		}
		own, other := e.Args[0], e.Args[1]
		if other.Source == number {
			own, other = other, own
		}
		if own.Source == number && other.Source != number && eligible(other.Source) {
			if found == nil {
				found = Partners{}
			}
			found[own.Column] = append(found[own.Column], other)
		}
	}
	return found
}

// IsColumnEquality tells whether e says that two columns are equal.
func IsColumnEquality(e *expr.Expr) bool {
	return e.Op == expr.OpEq && e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpColumn
}

// Match returns a partner for each of columns, which are the columns theirs of one source. It returns nil if there are none.
func (all Partners) Match(columns []int, number int, theirs []int) []*expr.Expr {
	var leaves []*expr.Expr
	for i, c := range columns {
		at := slices.IndexFunc(all[c], func(leaf *expr.Expr) bool { return leaf.Source == number && leaf.Column == theirs[i] })
		if at < 0 {
			return nil
		}
		leaves = append(leaves, all[c][at])
	}
	return leaves
}

// Equality compares two values that are held alike.
func Equality(a, b *expr.Expr) *expr.Expr {
	return &expr.Expr{Op: expr.OpEq, Type: boolType, Args: []*expr.Expr{a, b}, Nullable: a.Nullable || b.Nullable, Range: expr.Range{Max: 1}}
}

// ClassOf returns key and the columns that conjuncts make equal to it.
func ClassOf(key *expr.Expr, conjuncts []*expr.Expr) []*expr.Expr {
	class := []*expr.Expr{key}
	for i := 0; i < len(class) && key.Op == expr.OpColumn; i++ {
		for _, e := range conjuncts {
			if !IsColumnEquality(e) {
				continue
			}
			for side, leaf := range e.Args {
				other := e.Args[1-side]
				if sameColumn(leaf, class[i]) && !slices.ContainsFunc(class, func(x *expr.Expr) bool { return sameColumn(x, other) }) {
					class = append(class, other)
				}
			}
		}
	}
	return class
}

// ImpliedFilters returns what the comparisons with constants among known say, through equalities, of the columns of the blocks in q's FROM.
func ImpliedFilters(q *logical.Select, known, equalities []*expr.Expr, eligible func(number int) bool) (implied []*expr.Expr) {
	isConst := func(e *expr.Expr) bool { return e.Op == expr.OpConst }
	for _, e := range known {
		compares := e.Op == expr.OpRange || e.Op == expr.OpIn || slices.Contains([]expr.Op{expr.OpEq, expr.OpNe, expr.OpLt, expr.OpLe}, e.Op) && slices.ContainsFunc(e.Args, isConst)
		at := slices.IndexFunc(e.Args, func(arg *expr.Expr) bool { return arg.Op == expr.OpColumn })
		if !compares || at < 0 {
			continue
		}
		for _, other := range ClassOf(e.Args[at], equalities)[1:] {
			if s := logical.SourceOf(q, other.Source); s != nil && len(logical.ArmsOf(s)) > 0 && eligible(other.Source) && other.Source != e.Args[at].Source {
				filter := *e
				filter.Args, filter.Nullable = slices.Clone(e.Args), e.Nullable || other.Nullable
				filter.Args[at], implied = other, append(implied, &filter)
			}
		}
	}
	return implied
}

// IsLookedUp tells whether all of a table's primary key has partners, so that it adds at most one row to each of theirs.
func IsLookedUp(def *schema.Table, all Partners) bool {
	return !slices.ContainsFunc(def.PrimaryKey, func(c int) bool { return all[c] == nil })
}

func sameColumn(a, b *expr.Expr) bool { return a.Source == b.Source && a.Column == b.Column }
