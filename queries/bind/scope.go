package bind

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// A column is what a name in an expression refers to.
type column struct {
	name string
	// id tells it from all others of the statement.
	id int
	// value is what a column of a derived table stands for. If it is nil, this
	// is the column numbered index of a table.
	value *expr.Expr
	table *tableUse
	index int
	// declared is as in Output.
	declared types.Type
	// mayBeAbsent is true above an outer join that may leave the table out.
	mayBeAbsent bool
	// isForbidden is true where a name finds the column, but may not read it.
	isForbidden bool
	// fields is not nil if the name is a relation's, and stands for its whole row.
	fields []column
	// witness is set for a derived table that an outer join may leave out. It is NULL just where the row is absent.
	witness *expr.Expr
}

func (env *Environment) newColumn(name string, value *expr.Expr) column {
	env.columnIDs++
	return column{name: name, id: env.columnIDs, value: value}
}

// orAbsent is c above an outer join that may leave it out. Its value is NULL where all that it reads is.
func (c column) orAbsent() column {
	if c.mayBeAbsent = true; c.value != nil {
		c.value = c.value.OrNull()
	}
	return c
}

// A relation is a name that may qualify columns.
type relation struct {
	// space is the schema of a table or view.
	space   string
	name    string
	columns []column
	// isTable is true for a table under its own name, which a schema may qualify.
	isTable bool
	// isScalar is true for a call of a function with one column. Its name stands for that value, and not for a row.
	isScalar bool
	// hidden is a table's hidden key, which only a ColumnRef with the field "hidden" finds. The parser makes none.
	hidden []column
}

// A scope holds the names that part of a FROM clause makes visible.
type scope struct {
	relations []relation
	// columns are those that need no qualifier, in the order of *.
	columns []column
	// order is the ORDER BY of a derived table that is alone in the scope.
	order []program.SortKey
}

// concat returns the names of s and then those of other.
func (s *scope) concat(other *scope, at *parse.Node) (*scope, error) {
	for _, r := range other.relations {
		if s.relation(r.name) != nil {
			return nil, parse.ErrorAt(at, sqlerr.DuplicateAlias, "table name %q specified more than once", r.name)
		}
	}
	return &scope{relations: slices.Concat(s.relations, other.relations), columns: slices.Concat(s.columns, other.columns)}, nil
}

func (s *scope) mapColumns(change func(column) column) *scope {
	changed := func(columns []column) []column {
		columns = slices.Clone(columns)
		for i, c := range columns {
			columns[i] = change(c)
		}
		return columns
	}
	mapped := &scope{relations: slices.Clone(s.relations), columns: changed(s.columns)}
	for i, r := range mapped.relations {
		mapped.relations[i].columns, mapped.relations[i].hidden = changed(r.columns), changed(r.hidden)
	}
	return mapped
}

// rename hides the scope's relations behind one name, and renames its first columns.
func (s *scope) rename(name string, columnAliases []string, at *parse.Node) error {
	if len(columnAliases) > len(s.columns) {
		return parse.ErrorAt(at, sqlerr.InvalidColumnReference,
			"table %q has %d columns available but %d columns specified", name, len(s.columns), len(columnAliases))
	}
	for i, alias := range columnAliases {
		s.columns[i].name = alias
	}
	renamed := relation{name: name, columns: s.columns}
	if len(s.relations) == 1 {
		renamed.hidden, renamed.isScalar = s.relations[0].hidden, s.relations[0].isScalar
	}
	s.relations = []relation{renamed}
	return nil
}

func (s *scope) relation(name string) *relation {
	for i := range s.relations {
		if s.relations[i].name == name {
			return &s.relations[i]
		}
	}
	return nil
}

// findColumn returns the index of the first column of that name, and how many there are.
func findColumn(columns []column, name string) (index, count int) {
	for i := len(columns) - 1; i >= 0; i-- {
		if columns[i].name == name {
			index, count = i, count+1
		}
	}
	return index, count
}

func columnNames(columns []column) []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.name
	}
	return names
}

// qualified returns the columns among which a reference's qualifier chooses, if the scope has that name.
func (s *scope) qualified(ref *parse.Node) ([]column, bool) {
	fields := ref.List("fields")
	if len(fields) == 1 {
		return s.columns, true
	}
	r := s.relation(fields[len(fields)-2].Text)
	switch {
	case r == nil, len(fields) > 3, len(fields) == 3 && (!r.isTable || fields[0].Text != r.space):
		return nil, false
	case ref.Has("hidden"):
		return r.hidden, true
	}
	return r.columns, true
}

// errQualifier is for a reference whose qualifier is none of known.
func errQualifier(ref *parse.Node, known []relation) error {
	fields := ref.List("fields")
	switch {
	case len(fields) == 4:
		return parse.Unsupported(ref, "%s", parse.ConstructName("catalogname"))
	case len(fields) > 4:
		return parse.ErrorAt(ref, sqlerr.SyntaxError, "improper qualified name (too many dotted names)")
	}
	name := fields[len(fields)-2].Text
	var names []string
	for _, r := range known {
		if len(r.columns) > 0 && r.columns[0].table != nil && r.columns[0].table.Table.Name == name && r.name != name {
			return parse.ErrorAt(ref, sqlerr.UndefinedTable, "invalid reference to FROM-clause entry for table %q; did you mean its alias %q?", name, r.name)
		}
		names = append(names, r.name)
	}
	return parse.ErrorAt(ref, sqlerr.UndefinedTable, "missing FROM-clause entry for table %q%s", name, words.Suggest(name, names))
}

// resolve finds the column that a ColumnRef names, and the binder of the innermost query that has it.
func (b *binder) resolve(ref *parse.Node) (*binder, column, error) {
	name, isQualified := parse.LastName(ref), len(ref.List("fields")) > 1
	for owner := b; owner != nil; owner = owner.outer {
		if err := b.budget.Spend(len(owner.scope.columns)/64 + (b.level-owner.level+15)/16); err != nil {
			return nil, column{}, err
		}
		columns, isKnown := owner.scope.qualified(ref)
		switch index, count := findColumn(columns, name); {
		case count == 1 && columns[index].isForbidden:
			return nil, column{}, parse.ErrorAt(ref, sqlerr.InvalidColumnReference,
				"invalid reference to %q: the join must be INNER or LEFT for a LATERAL reference", dottedName(ref))
		case count == 1:
			return owner, columns[index], nil
		case count > 1:
			return nil, column{}, parse.ErrorAt(ref, sqlerr.AmbiguousColumn, "column reference %q is ambiguous", dottedName(ref))
		case isKnown && isQualified && parse.IsStar(ref):
			return owner.wholeRow(ref, columns)
		case isKnown && isQualified:
			return nil, column{}, errNoColumn(ref, columns)
		}
	}
	var all scope
	for owner := b; owner != nil; owner = owner.outer {
		all.relations, all.columns = append(all.relations, owner.scope.relations...), append(all.columns, owner.scope.columns...)
	}
	if isQualified {
		return nil, column{}, errQualifier(ref, all.relations)
	}
	for owner := b; owner != nil; owner = owner.outer {
		if r := owner.scope.relation(name); r != nil && r.isScalar && !r.columns[0].isForbidden {
			return owner, r.columns[0], nil
		} else if r != nil {
			return owner.wholeRow(ref, r.columns)
		}
	}
	return nil, column{}, errNoColumn(ref, all.columns)
}

func dottedName(ref *parse.Node) string { return strings.Join(ref.Names("fields"), ".") }

var systemColumns = words.Set("ctid xmin xmax cmin cmax tableoid")

func errNoColumn(ref *parse.Node, known []column) error {
	if systemColumns[parse.LastName(ref)] && slices.ContainsFunc(known, func(c column) bool { return c.table != nil }) {
		return parse.Unsupported(ref, "the system column %s", parse.LastName(ref))
	}
	return parse.ErrorAt(ref, sqlerr.UndefinedColumn, "column %q does not exist%s", dottedName(ref), words.Suggest(parse.LastName(ref), columnNames(known)))
}
