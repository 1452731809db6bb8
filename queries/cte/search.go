package cte

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
)

// An AddedColumn is one that SEARCH or CYCLE gives a recursive query.
//
// Its expressions name the columns of the row in hand as cN, and those of the working row that it comes of as wN. N counts from 0.
type AddedColumn struct {
	Name       string
	Seed, Step *parse.Node
	// GoesOn, if not nil, must be true of a working row for the step to use it.
	GoesOn *parse.Node
}

// An adder gathers the added columns of a query. It keeps the first error.
type adder struct {
	own   []string
	added []AddedColumn
	err   error
}

// AddedColumns returns those of a WITH query whose own columns have some names.
func AddedColumns(definition *parse.Node, names []string) ([]AddedColumn, error) {
	a := &adder{own: names}
	if search := definition.Get("search_clause"); search.Has("search_breadth_first") {
		keys := a.keys(search, "search_col_list")
		a.add(search, "search_seq_column", a.parse("ROW(0::bigint, "+keys+")"), a.parse("ROW(("+a.prior(0)+").f1 + 1, "+keys+")"))
	} else if search != nil {
		a.addPath(search, "search_seq_column", a.keys(search, "search_col_list"))
	}
	if cycle := definition.Get("cycle_clause"); cycle != nil {
		keys, marked, unmarked := a.keys(cycle, "cycle_col_list"), cycle.Get("cycle_mark_value"), cycle.Get("cycle_mark_default")
		mark := func(condition string) *parse.Node {
			return a.parse("CASE WHEN "+condition+" THEN $1 ELSE $2 END", marked, unmarked)
		}
		goesOn := a.parse(a.prior(0)+" <> $1", marked)
		a.add(cycle, "cycle_mark_column", mark("false"), mark("ROW("+keys+") = ANY ("+a.prior(1)+")"))
		a.added[len(a.added)-1].GoesOn = goesOn
		a.addPath(cycle, "cycle_path_column", keys)
	}
	return a.added, a.err
}

func (a *adder) fail(at *parse.Node, code sqlerr.Code, format, name string) {
	if a.err == nil {
		a.err = parse.ErrorAt(at, code, format, name)
	}
}

// keys lists the columns that a clause names.
func (a *adder) keys(clause *parse.Node, field parse.Field) string {
	var keys []string
	for _, name := range clause.Names(field) {
		at := slices.Index(a.own, name)
		key := "c" + strconv.Itoa(max(at, 0))
		if at < 0 {
			a.fail(clause, sqlerr.SyntaxError, "column %q of SEARCH or CYCLE is not in the WITH query's column list", name)
		} else if slices.Contains(keys, key) {
			a.fail(clause, sqlerr.DuplicateColumn, "column %q of SEARCH or CYCLE is specified more than once", name)
		}
		keys = append(keys, key)
	}
	return strings.Join(keys, ", ")
}

// prior names the working row's value of the next column to be added, or of one so many after it.
func (a *adder) prior(after int) string { return "w" + strconv.Itoa(len(a.own)+len(a.added)+after) }

func (a *adder) addPath(clause *parse.Node, field parse.Field, keys string) {
	one := "ARRAY[ROW(" + keys + ")]"
	a.add(clause, field, a.parse(one), a.parse(a.prior(0)+" || "+one))
}

func (a *adder) add(clause *parse.Node, field parse.Field, seed, step *parse.Node) {
	name := clause.Str(field)
	if slices.Contains(a.own, name) || slices.ContainsFunc(a.added, func(c AddedColumn) bool { return c.Name == name }) {
		a.fail(clause, sqlerr.SyntaxError, "SEARCH or CYCLE adds a column %q, but the WITH query has one of that name", name)
	}
	a.added = append(a.added, AddedColumn{Name: name, Seed: seed, Step: step})
}

// parse reads an expression, with values in the place of its parameters.
func (a *adder) parse(sql string, values ...*parse.Node) *parse.Node {
	n, err := parse.Expression(sql)
	if err != nil {
		a.err = parse.WithoutPosition(err)
		return nil
	}
	return parse.Replace(n, func(n *parse.Node) *parse.Node {
		if n.Is("ParamRef") {
			return values[n.Int("number")-1]
		}
		return nil
	})
}
