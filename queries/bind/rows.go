package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// rowValue binds ROW(...) as one value.
func (b *binder) rowValue(n *parse.Node) (*expr.Expr, error) {
	fields, err := b.row(n)
	if err != nil {
		return nil, err
	}
	return b.record(nil, fields), nil
}

func (b *binder) record(names []string, fields []*expr.Expr) *expr.Expr {
	for i, field := range fields {
		fields[i] = b.ReferenceAsName(field)
	}
	return expr.Row(names, fields)
}

// wholeRow resolves the name of a relation of b's, which has some columns.
func (b *binder) wholeRow(ref *parse.Node, columns []column) (*binder, column, error) {
	switch {
	case len(columns) == 0:
		return nil, column{}, parse.Unsupported(ref, "a row of no columns as a value")
	case columns[0].isForbidden:
		return nil, column{}, errQualifier(ref, nil)
	}
	return b, column{name: dottedName(ref), id: -columns[0].id, fields: columns}, nil
}

// rowOfColumns reads a whole row. One that an outer join has left out is NULL, and not a row of NULLs.
func (b *binder) rowOfColumns(row column) (_ *expr.Expr, err error) {
	if b.groups != nil && b.groups.bySignature[row.signature()] != nil {
		return b.groups.bySignature[row.signature()], nil
	}
	values := make([]*expr.Expr, len(row.fields))
	for i, c := range row.fields {
		if values[i], err = b.column(c); err != nil {
			return nil, err
		}
	}
	record := b.record(columnNames(row.fields), values)
	if slices.ContainsFunc(row.fields, func(c column) bool { return !c.mayBeAbsent }) {
		return record, nil
	}
	var absences []*expr.Expr
	for i, c := range row.fields {
		if i > 0 && c.table != nil && c.table == row.fields[i-1].table {
			continue
		}
		witness := column{name: row.name, value: c.witness}
		if c.table != nil {
			witness = column{name: row.name, table: c.table, index: c.table.Table.PrimaryKey[0], mayBeAbsent: true}
		} else if c.witness == nil {
			return nil, sqlerr.Unsupported("the whole row of this join as a value")
		}
		value, err := b.column(witness)
		if err != nil {
			return nil, err
		}
		absences = append(absences, expr.IsNull(value))
	}
	return expr.Unless(expr.And(absences...), record), nil
}

// mayReadWholeRow tells whether the block's text has a name that may stand for a relation's row.
func (j *block) mayReadWholeRow(alias string) (found bool) {
	parse.Walk(j.statement, func(n *parse.Node) {
		for _, ref := range n.Children {
			// A star in a select list stands for the columns.
			if ref.Is("ColumnRef") && (!parse.IsStar(ref) || !n.Is("ResTarget")) {
				name, _ := OutputName(ref)
				found = found || name == alias && (parse.IsStar(ref) || len(ref.List("fields")) == 1)
			}
		}
	})
	return found
}

func errNoFields(t types.Type) error {
	return sqlerr.New(sqlerr.WrongObjectType, "column notation applied to type %s, which is not a composite type", t.Unconstrained())
}

func fieldNames(t types.Type) (names []string) {
	for _, field := range t.Fields.List() {
		names = append(names, field.Name)
	}
	return names
}

// field binds (record).name.
func field(record *expr.Expr, name string) (*expr.Expr, error) {
	names := fieldNames(record.Type)
	switch at := slices.Index(names, name); {
	case record.Type.ID != types.Record:
		return nil, errNoFields(record.Type)
	case at < 0:
		return nil, sqlerr.New(sqlerr.UndefinedColumn, "could not identify column %q in record data type%s", name, words.Suggest(name, names))
	case slices.Contains(names[at+1:], name):
		return nil, sqlerr.New(sqlerr.AmbiguousColumn, "the record has several fields called %q", name)
	default:
		return expr.Fields(record)[at], nil
	}
}

// isAllFields is true for (record).*.
func isAllFields(n *parse.Node) bool {
	return n.Is("A_Indirection") && n.List("indirection")[len(n.List("indirection"))-1].Is("A_Star")
}

// fieldTargets expands (record).*. Only binding tells the fields, so the record is bound on trial.
func (b *binder) fieldTargets(n *parse.Node) (targets []target, err error) {
	steps := n.List("indirection")
	withLast := func(last ...*parse.Node) *parse.Node {
		return parse.NewNode("A_Indirection", n.Get("arg"), parse.ListField("indirection", slices.Concat(steps[:len(steps)-1], last)))
	}
	record, err := b.onTrial(withLast())
	switch {
	case err != nil:
		return nil, err
	case record.Type.ID != types.Record:
		return nil, parse.PointAt(n, errNoFields(record.Type))
	}
	for _, name := range fieldNames(record.Type) {
		targets = append(targets, target{name: name, value: withLast(parse.NamesField("indirection", name).Items()...)})
	}
	return targets, nil
}

// onTrial binds an entry of a select list, and leaves no trace of it.
func (b *binder) onTrial(n *parse.Node) (*expr.Expr, error) {
	twin := b.newTrial().binder(b)
	twin.windows, twin.sets = &windows{}, &listSets{values: map[string]*expr.Expr{}}
	return twin.expr(n)
}
