package ddl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// isBuilt holds PostgreSQL's methods. Those that find equal keys get an index, and the others are only recorded.
var isBuilt = map[string]bool{"btree": true, "hash": true, "gin": false, "gist": false, "spgist": false, "brin": false}

func bindCreateIndex(parsed parse.Statement, cat catalog.Reader) (*Definition, error) {
	n := parsed.Tree
	err := parse.OnlyFields(n, "idxname", "relation", "accessMethod", "indexParams", "indexIncludingParams", "whereClause",
		"unique", "nulls_not_distinct", "concurrent", "if_not_exists", "options", "tableSpace")
	if err != nil {
		return nil, err
	}
	table, err := catalog.StoredRelation(n.Get("relation"), cat)
	if err != nil {
		return nil, err
	}
	d, t := &Definition{Tag: "CREATE INDEX"}, newTableBuilder(parsed, cat, table)
	index := schema.Index{Name: n.Str("idxname"), Unique: n.Has("unique")}
	if index.Declared, err = t.declareIndex(n); err != nil {
		return nil, err
	}
	if kind, _ := catalog.RelationNamed(cat, index.Name); kind != "" && n.Has("if_not_exists") {
		d.Notices = append(d.Notices, fmt.Sprintf("%s %q already exists, skipping", kind, index.Name))
		return d, nil
	}
	if index, err = t.resolveIndex(index); err == nil {
		err = t.addIndex(index)
	}
	if err != nil {
		return nil, err
	}
	return d, d.alter(t)
}

func (t *tableBuilder) declareIndex(n *parse.Node) (*schema.IndexDeclaration, error) {
	d := &schema.IndexDeclaration{Method: n.Str("accessMethod"), NullsNotDistinct: n.Has("unique") && n.Has("nulls_not_distinct")}
	switch _, isKnown := isBuilt[d.Method]; {
	case !isKnown:
		return nil, sqlerr.New(sqlerr.UndefinedObject, "access method %q does not exist", d.Method)
	case n.Has("unique") && d.Method != "btree":
		return nil, sqlerr.Unsupported("a unique index USING %s", d.Method)
	case len(n.List("indexParams"))+len(n.List("indexIncludingParams")) > MaxKeyColumns:
		return nil, errKeyTooWide()
	}
	text, err := t.source()
	if err != nil {
		return nil, err
	}
	expressions, where := text.IndexExpressions()
	for i, element := range n.List("indexParams") {
		key, err := t.declareKey(element, expressions[i], d)
		if err != nil {
			return nil, parse.PointAt(element, err)
		}
		d.Keys = append(d.Keys, key)
	}
	for _, element := range n.List("indexIncludingParams") {
		if element.Has("expr") {
			return nil, parse.Unsupported(element, "an expression in INCLUDE")
		}
		d.Include = append(d.Include, element.Str("name"))
	}
	if _, err := catalog.NamedColumns(t.table, d.Include); err != nil || where == "" {
		return d, err
	}
	_, session := catalog.Unwrap(t.catalog)
	d.Where, err = stored.PinRowExpression(t.indexPredicate(), where, session)
	return d, parse.PointAt(n.Get("whereClause"), err)
}

func quoted(names []string) (all []string) {
	for _, name := range names {
		all = append(all, parse.QuoteName(name))
	}
	return all
}

func dotted(names []string) string { return strings.Join(quoted(names), ".") }

func (t *tableBuilder) declareKey(element *parse.Node, sql string, d *schema.IndexDeclaration) (key schema.IndexKey, err error) {
	key = schema.IndexKey{Column: element.Str("name"), Collation: dotted(element.Names("collation")), OperatorClass: dotted(element.Names("opclass"))}
	key.Descending = element.Str("ordering") == "SORTBY_DESC"
	key.NullsFirst = element.Str("nulls_ordering") == "SORTBY_NULLS_FIRST" || key.Descending && element.Str("nulls_ordering") != "SORTBY_NULLS_LAST"
	if key.OperatorClass != "" && !strings.HasSuffix(key.OperatorClass, "_ops") {
		return key, sqlerr.New(sqlerr.UndefinedObject, "operator class %s does not exist for access method %q", key.OperatorClass, d.Method)
	}
	if name, isColumn := parse.BareName(element.Get("expr")); isColumn || key.Column != "" {
		key.Column = cmp.Or(key.Column, name)
		_, err := catalog.NamedColumn(t.table, key.Column)
		return key, err
	}
	_, session := catalog.Unwrap(t.catalog)
	key.Expression, err = stored.PinRowExpression(t.indexExpression(), sql, session)
	if code := sqlerr.CodeOf(err); (code == sqlerr.FeatureNotSupported || code == sqlerr.UndefinedObject) && !isBuilt[d.Method] && parse.FindKind(element, "SubLink") == nil {
		// Nothing will compute it, so it may call what rpkdb lacks, such as to_tsvector.
		if _, err = catalog.NamedColumns(t.table, parse.ColumnsNamed(element)); err == nil {
			key.Expression, err = parse.RenameColumn(sql, "", "")
		}
	}
	return key, parse.WithoutPosition(err)
}

func (t *tableBuilder) indexExpression() bind.RowExpression {
	return bind.RowExpression{Table: t.table, Clause: "index expressions"}
}

func (t *tableBuilder) indexPredicate() bind.RowExpression {
	return bind.RowExpression{Table: t.table, Clause: "index predicates", Column: &schema.Column{Name: "WHERE", Type: types.Type{ID: types.Bool}}}
}

// resolveIndex decides from an index's declaration whether it is built, and on which columns. Hidden ones wait for finish.
func (t *tableBuilder) resolveIndex(index schema.Index) (_ schema.Index, err error) {
	d := *index.Declared
	d.Nominal, index.Declared, index.Columns = !isBuilt[d.Method], &d, nil
	for _, key := range d.Keys {
		column := schema.Column{Name: key.Expression}
		if c := t.table.Column(key.Column); key.Column != "" {
			if column = t.table.Columns[c]; !slices.Contains(index.Columns, c) {
				index.Columns = append(index.Columns, c)
			}
		} else if !d.Nominal {
			if column.Type, err = t.typeOf(key.Expression); err != nil {
				return index, err
			}
		}
		if err := checkKeyColumn(column); sqlerr.CodeOf(err) == sqlerr.FeatureNotSupported && !index.Unique {
			d.Nominal = true
		} else if err != nil && !d.Nominal {
			return index, err
		}
	}
	if d.Nominal || index.HasHiddenColumns() {
		index.Columns = nil
	}
	if d.Nominal {
		index.ID = 0
	}
	return index, nil
}

// typeOf returns the type of the column that holds an index's expression.
func (t *tableBuilder) typeOf(expression string) (types.Type, error) {
	table, r := *t.table, t.indexExpression()
	table.Types, r.Table = catalog.UserTypes(t.catalog), &table
	e, err := r.Bind(expression)
	if err != nil {
		return types.Type{}, err
	}
	held := e.Type
	held.Collation = held.Collation.Implicit()
	return held, nil
}

// keyNames returns the words that an index's default name is made of.
func keyNames(d schema.IndexDeclaration) (names []string) {
	for _, key := range d.Keys {
		name := key.Column
		if n, err := parse.Expression(key.Expression); name == "" && err == nil {
			if name, _ = bind.OutputName(n); name == "?column?" {
				name = "expr"
			}
		}
		for number, wanted := 1, name; slices.Contains(names, name); number++ {
			name = fmt.Sprint(wanted, number)
		}
		names = append(names, name)
	}
	return append(names, d.Include...)
}

// indexReads tells whether an index depends on one of the table's columns.
func (t *tableBuilder) indexReads(index schema.Index, c int) bool {
	d, name := t.table.Declaration(index), t.table.Columns[c].Name
	return slices.Contains(d.Include, name) || namesColumn(d.Where, name) ||
		slices.ContainsFunc(d.Keys, func(key schema.IndexKey) bool { return key.Column == name || namesColumn(key.Expression, name) })
}

// A hiddenColumn holds an expression of an index, in the rows that pass a condition or "".
type hiddenColumn struct {
	expression, where string
	// name, if not "", is that of the column whose folded values it holds.
	name string
	// column is its place in the builder's old table or, once finish has put it there, in the new one.
	column int
}

// hiddenColumnsOf lists what an index has in the place of each of its Columns. That is nothing, where it has a visible one.
func hiddenColumnsOf(index schema.Index) (all []hiddenColumn) {
	d := index.Declared
	for _, key := range d.Keys {
		all = append(all, hiddenColumn{expression: pick(key.Folded, foldedSQL(key, d.NullsNotDistinct), key.Expression), where: d.Where, name: key.Column})
	}
	if index.Unique && d.Where != "" {
		all = append(all, hiddenColumn{expression: "true", where: d.Where})
	}
	return all
}

// takeIndexes starts the builder with all of old's indexes in one list, and sets their hidden columns aside.
func (t *tableBuilder) takeIndexes() {
	t.table.Indexes, t.table.NominalIndexes = slices.Concat(t.old.Indexes, t.old.NominalIndexes), nil
	for i, index := range t.table.Indexes {
		if !index.HasHiddenColumns() {
			continue
		}
		for k, hidden := range hiddenColumnsOf(index) {
			if hidden.column = index.Columns[k]; hidden.expression != "" {
				t.hidden = append(t.hidden, hidden)
			}
		}
		t.table.Indexes[i].Columns = nil
	}
	t.table.Indexes = slices.DeleteFunc(t.table.Indexes, func(index schema.Index) bool { return index.ForPrimaryKey })
}

// finishIndexes undoes takeIndexes.
func (t *tableBuilder) finishIndexes() error {
	all := t.table.Indexes
	t.table.Indexes = nil
	var placed []hiddenColumn
	for _, index := range all {
		if index.Declared != nil && index.Declared.Nominal {
			t.table.NominalIndexes = append(t.table.NominalIndexes, index)
			continue
		}
		if index.HasHiddenColumns() {
			for k, hidden := range hiddenColumnsOf(index) {
				if hidden.expression == "" {
					index.Columns = append(index.Columns, t.table.Column(index.Declared.Keys[k].Column))
					continue
				}
				if hidden.column = hidden.among(placed); hidden.column < 0 {
					if err := t.appendHidden(hidden); err != nil {
						return err
					}
					hidden.column = len(t.table.Columns) - 1
					placed = append(placed, hidden)
				}
				index.Columns = append(index.Columns, hidden.column)
			}
		}
		if slices.ContainsFunc(index.Columns, func(c int) bool { return t.from[c] < 0 }) {
			index.ID = 0
		}
		t.table.Indexes = append(t.table.Indexes, index)
	}
	return nil
}

// among returns the column of one that holds the same values, or -1.
func (h hiddenColumn) among(others []hiddenColumn) int {
	for _, other := range others {
		if other.expression == h.expression && other.where == h.where {
			return other.column
		}
	}
	return -1
}

func (t *tableBuilder) appendHidden(h hiddenColumn) (err error) {
	if len(t.table.Columns) >= MaxColumns {
		return sqlerr.New(sqlerr.TooManyColumns, "a table's columns and the expressions of its indexes can be at most %d", MaxColumns)
	}
	// The name is for messages.
	column, from := schema.Column{Name: cmp.Or(h.name, pick(h.expression == "true", h.where, h.expression)), Hidden: true, Generated: h.expression}, h.among(t.hidden)
	if h.where != "" {
		column.Generated = "CASE WHEN " + h.where + " THEN " + h.expression + " END"
	}
	if from >= 0 && t.old.Columns[from].Type.Enum == (types.Labels{}) { // an enum may have gained labels
		column.Type = t.old.Columns[from].Type
	} else if column.Type, err = t.typeOf(column.Generated); err == nil {
		err = checkKeyColumn(column)
	}
	t.table.Columns, t.from, t.fill = append(t.table.Columns, column), append(t.from, from), append(t.fill, types.Value{Null: true})
	return err
}
