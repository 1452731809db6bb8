package bind

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/parse"
)

// groupTerms expands a GROUP BY clause into sets of indexes into its different terms.
type groupTerms struct {
	*binder
	targets []target
	list    []groupTerm
	indexes map[termID]int
}

// A termID tells the different terms apart.
type termID struct {
	signature string
	// repeats is the output that the term names, if an earlier one is written alike. Otherwise it is 0.
	repeats int
}

type groupTerm struct {
	termID
	node  *parse.Node
	value *expr.Expr
}

func errTooManySets(at *parse.Node) error {
	return parse.ErrorAt(at, sqlerr.StatementTooComplex, "too many grouping sets present (maximum %d)", MaxGroupingSets)
}

// product returns every way to take one set from each of items.
func (t *groupTerms) product(items []*parse.Node) ([][]int, error) {
	sets := [][]int{nil}
	for _, n := range items {
		choices, err := t.sets(n)
		if err != nil {
			return nil, err
		}
		if len(sets)*len(choices) > MaxGroupingSets {
			return nil, errTooManySets(n)
		}
		var longer [][]int
		for _, set := range sets {
			for _, choice := range choices {
				if err := t.budget.Spend(1 + (len(set)+len(choice))/8); err != nil {
					return nil, err
				}
				longer = append(longer, slices.Concat(set, choice))
			}
		}
		sets = longer
	}
	return sets, nil
}

func (t *groupTerms) sets(n *parse.Node) ([][]int, error) {
	if n.Is("RowExpr") && n.Str("row_format") == "COERCE_IMPLICIT_CAST" {
		return t.product(n.List("args"))
	}
	if !n.Is("GroupingSet") {
		index, err := t.term(n)
		return [][]int{{index}}, err
	}
	var parts [][]int
	for _, part := range n.List("content") {
		sets, err := t.sets(part)
		if err != nil {
			return nil, err
		}
		if parts = append(parts, sets...); len(parts) > MaxGroupingSets {
			return nil, errTooManySets(n)
		}
	}
	var sets [][]int
	switch n.Str("kind") {
	case "GROUPING_SET_SETS":
		return parts, nil
	case "GROUPING_SET_CUBE":
		if len(parts) > maxCubeTerms {
			return nil, parse.ErrorAt(n, sqlerr.TooManyColumns, "CUBE is limited to %d elements", maxCubeTerms)
		}
		sets = [][]int{nil}
		for _, part := range slices.Backward(parts) {
			with := make([][]int, len(sets))
			for i, set := range sets {
				with[i] = slices.Concat(part, set)
			}
			sets = append(with, sets...)
		}
	default: // ROLLUP, of which () is the shortest
		for length := len(parts); length >= 0; length-- {
			sets = append(sets, slices.Concat(parts[:length]...))
			if err := t.budget.Spend(len(sets[len(sets)-1])); err != nil {
				return nil, err
			}
		}
	}
	return sets, nil
}

func (t *groupTerms) term(n *parse.Node) (int, error) {
	key, output := target{value: n}, -1
	// Unlike in ORDER BY, a column of the input wins over an output of the same name.
	name, _ := parse.BareName(n)
	if _, count := findColumn(t.scope.columns, name); count == 0 {
		var err error
		if output, err = t.findTarget(n, t.targets, "GROUP BY"); err != nil {
			return 0, err
		}
		if output >= 0 {
			key = t.targets[output]
		}
	}
	id, err := t.idOf(key, output)
	if index, isKnown := t.indexes[id]; isKnown || err != nil {
		return index, err
	}
	value, err := t.target(key)
	if err == nil {
		err = parse.PointAt(n, expr.CheckOrdered(value.Type))
	}
	if err == nil && len(t.list) == MaxOutputs {
		err = parse.ErrorAt(n, sqlerr.TooManyColumns, "GROUP BY can have at most %d entries", MaxOutputs)
	}
	t.indexes[id], t.list = len(t.list), append(t.list, groupTerm{id, key.value, value})
	return len(t.list) - 1, err
}

// idOf identifies a term. output is the number of the output that the term names, or -1.
func (t *groupTerms) idOf(key target, output int) (termID, error) {
	signature, err := t.targetSignature(key)
	if err != nil || output <= 0 {
		return termID{signature: signature}, err
	}
	if first, err := t.findSignature(signature, t.targets[:output]); first < 0 {
		return termID{signature: signature}, err
	}
	return termID{signature, output}, nil
}

// normalizeSets sorts each set, and drops its repeated keys.
func normalizeSets(sets [][]int, dropsRepeatedSets bool) [][]int {
	for i, set := range sets {
		slices.Sort(set)
		sets[i] = slices.Compact(set)
	}
	if !dropsRepeatedSets {
		return sets
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(sets, func(set []int) bool {
		id := fmt.Sprint(set)
		defer func() { seen[id] = true }()
		return seen[id]
	})
}

// grouping binds GROUPING, which has a bit for each argument that a group's set leaves out.
func (b *binder) grouping(n *parse.Node) (*expr.Expr, error) {
	const maxArguments = 31
	owner, args := b.ownerOf(n), n.List("args")
	g := owner.groups
	switch {
	case g == nil:
		return nil, owner.errNoGroups("grouping operations")
	case len(args) > maxArguments:
		return nil, sqlerr.New(sqlerr.TooManyArguments, "GROUPING must have fewer than %d arguments", maxArguments+1)
	}
	masks, names := &types.Vector{Ints: make([]int64, len(g.sets))}, make([]string, len(args))
	for i, arg := range args {
		signature, err := owner.signature(arg)
		if err != nil {
			return nil, err
		}
		key := g.firstKeys[signature]
		if key == nil {
			return nil, parse.ErrorAt(arg, sqlerr.GroupingError, "arguments to GROUPING must be grouping expressions of the associated query level")
		}
		names[i] = key.String()
		for s, set := range g.sets {
			if masks.Ints[s] <<= 1; !slices.Contains(set, key.Column) {
				masks.Ints[s]++
			}
		}
	}
	if g.sets == nil {
		return builtin.Integer(0), nil
	}
	return expr.Lookup("grouping("+strings.Join(names, ",")+")", builtin.IntegerType, masks, g.setIndex), b.budget.Spend(len(g.sets) * len(args) / 8)
}
