package bind

import (
	"slices"
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
)

// A column is what a name in an expression refers to.
type column struct {
	name string
	// value is what a column of a derived table stands for. If it is nil, this
	// is the column numbered index of a source.
	value         *expr.Expr
	source, index int
}

// A relation is a name that may qualify columns.
type relation struct {
	name    string
	columns []column
	// isTable is true for a table under its own name, which a schema may qualify.
	isTable bool
	// hidden is a table's hidden key, which only a ColumnRef with the field "hidden" finds. The parser makes none.
	hidden []column
}

// A scope holds the names that part of a FROM clause makes visible.
type scope struct {
	relations []relation
	// columns are those that need no qualifier, in the order of *.
	columns []column
	// order is the ORDER BY of a derived table that is alone in the scope.
	order []SortKey
}

// beside returns the names of s and then those of other.
func (s *scope) beside(other *scope, at *node) (*scope, error) {
	for _, r := range other.relations {
		if s.relation(r.name) != nil {
			return nil, fail(at, sqlerr.DuplicateAlias, "table name %q specified more than once", r.name)
		}
	}
	return &scope{relations: slices.Concat(s.relations, other.relations), columns: slices.Concat(s.columns, other.columns)}, nil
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

// isStar tells whether n is * or t.*.
func isStar(n *node) bool {
	fields := n.list("fields")
	return n.is("ColumnRef") && fields[len(fields)-1].is("A_Star")
}

// bareName returns the name if n is a column reference with no qualifier.
func bareName(n *node) (string, bool) {
	if fields := n.list("fields"); n.is("ColumnRef") && len(fields) == 1 && !isStar(n) {
		return fields[0].text, true
	}
	return "", false
}

// candidates returns the columns among which a reference's qualifier chooses.
func (s *scope) candidates(ref *node) ([]column, error) {
	fields := ref.list("fields")
	switch {
	case len(fields) == 1:
		return s.columns, nil
	case len(fields) == 4:
		return nil, unsupported(ref, "%s", constructName("catalogname"))
	case len(fields) > 4:
		return nil, fail(ref, sqlerr.SyntaxError, "improper qualified name (too many dotted names)")
	}
	name := fields[len(fields)-2].text
	if r := s.relation(name); r != nil && (len(fields) == 2 || r.isTable && fields[0].text == "public") {
		if ref.has("hidden") {
			return r.hidden, nil
		}
		return r.columns, nil
	}
	var names []string
	for _, r := range s.relations {
		names = append(names, r.name)
	}
	return nil, fail(ref, sqlerr.UndefinedTable, "missing FROM-clause entry for table %q%s", name, suggestion(name, names))
}

// resolve finds the column that a ColumnRef names.
func (s *scope) resolve(ref *node) (column, error) {
	columns, err := s.candidates(ref)
	if err != nil {
		return column{}, err
	}
	fields := ref.list("fields")
	name := fields[len(fields)-1].text
	index, count := findColumn(columns, name)
	if count == 1 {
		return columns[index], nil
	}
	written := strings.Join(ref.names("fields"), ".")
	switch {
	case count > 1:
		return column{}, fail(ref, sqlerr.AmbiguousColumn, "column reference %q is ambiguous", written)
	case isStar(ref), len(fields) == 1 && s.relation(name) != nil:
		return column{}, unsupported(ref, "a whole row as a value")
	}
	return column{}, fail(ref, sqlerr.UndefinedColumn, "column %q does not exist%s", written, suggestion(name, columnNames(columns)))
}
