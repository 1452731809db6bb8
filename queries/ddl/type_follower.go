package ddl

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// A labelChange renames a label of an enum.
type labelChange struct{ from, to string }

// A typeFollower brings what uses a type up to date with a change of it. It keeps the first error.
type typeFollower struct {
	before   catalog.Reader
	old, new *schema.UserType
	label    *labelChange // nil unless one is renamed
	err      error
}

func (f *typeFollower) held(t types.Type) types.Type {
	switch {
	case f.old.Kind == schema.EnumKind && t.Enum == f.old.Type.Enum:
		t.Enum = f.new.Type.Enum
	case f.old.Kind == schema.CollationKind && t.Collation == f.old.Type.Collation:
		t.Collation = f.new.Type.Collation
	}
	return t
}

func (f *typeFollower) keep(sql string, err error) string {
	f.err = cmp.Or(f.err, parse.WithoutPosition(err))
	return sql
}

// sql rewrites a query or, if there is a table, an expression over it.
func (f *typeFollower) sql(kept stored.SQL) string {
	if f.label != nil {
		return f.keep(kept.Relabel(f.before, f.old.Type, f.label.from, f.label.to))
	}
	parsed, err := kept.Parse()
	if err != nil || f.old.Key() == f.new.Key() {
		return f.keep(kept.Text, err)
	}
	return f.keep(parse.RenameTypes(parsed, func(mention parse.TypeMention) string {
		_, u := catalog.Mentioned(f.before, mention)
		return pick(u == f.old, catalog.QualifiedTypeSQL(f.new), "")
	}))
}

// domain returns nil for one that does not use the type.
func (f *typeFollower) domain(old *schema.UserType) *schema.UserType {
	uses := newTypeUses(f.before)
	if uses.add(old); !uses.has(f.old) {
		return nil
	}
	u, table := *old, valueTable(old)
	if u.Type, u.Checks = f.held(u.Type), slices.Clone(u.Checks); u.Default != "" {
		u.Default = f.sql(stored.SQL{Text: u.Default, Table: table, Column: &table.Columns[0]})
	}
	for i, check := range u.Checks {
		u.Checks[i].SQL = f.sql(stored.SQL{Text: check.SQL, Table: table})
	}
	return &u
}

func (f *typeFollower) table(t *tableBuilder) {
	if f.label != nil {
		// What is computed from the enum may hold a label's text, and so is computed anew.
		t.hidden = slices.DeleteFunc(t.hidden, func(h hiddenColumn) bool { return f.isReadBy(t.old, h.expression) || f.isReadBy(t.old, h.where) })
		for c, column := range t.table.Columns {
			t.from[c] = pick(f.isReadBy(t.old, column.Generated), -1, c)
		}
	}
	t.eachExpression(func(sql *string, of *schema.Column) {
		*sql = f.sql(stored.SQL{Text: *sql, Table: t.old, Column: of})
	})
	for c := range t.table.Columns {
		t.table.Columns[c].Type = f.held(t.table.Columns[c].Type)
	}
	if t.table.Query != nil {
		query := *t.table.Query
		f.view(&query)
		t.table.Query = &query
	}
}

// isReadBy tells whether an expression over a table, which may be "", names the type or a column of it.
func (f *typeFollower) isReadBy(table *schema.Table, sql string) bool {
	uses := newTypeUses(f.before)
	for _, column := range table.Visible() {
		if namesColumn(sql, column.Name) {
			uses.addType(column.Type, 0)
		}
	}
	uses.addExpression(sql)
	return uses.has(f.old)
}

// view tells whether it has changed anything.
func (f *typeFollower) view(view *schema.View) bool {
	old := view.SQL
	view.SQL = f.sql(stored.SQL{Text: old, View: view})
	return view.SQL != old
}
