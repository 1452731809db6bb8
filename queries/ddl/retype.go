package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// retype applies ALTER COLUMN ... TYPE. n is a ColumnDef, which has any USING as its default.
func (a alteration) retype(c int, n *parse.Node) (err error) {
	column, was := &a.table.Columns[c], a.from[c]
	if err := a.checkRetypable(c); err != nil {
		return err
	}
	old := *column
	if err := a.setType(column, n); err != nil {
		return err
	}
	if a.retyped = append(a.retyped, c); n.Has("raw_default") || !holdsUnchanged(column.Type, old.Type) {
		a.from[c] = -1
		value, err := a.conversion(was, column, n.Get("raw_default"))
		if err != nil {
			return err
		}
		if column.Generated == "" {
			a.compute(c, value)
		}
	}
	if err := a.retypeDefault(column); err != nil {
		return err
	}
	if err := a.retypeIndexes(c); err != nil {
		return err
	}
	a.retestChecks(column.Name)
	return nil
}

func (a alteration) checkRetypable(c int) error {
	name := a.table.Columns[c].Name
	switch generated := a.generatedFrom(name); {
	case a.table.Foreign != nil:
		return sqlerr.Unsupported("changing a column's type in a foreign table")
	case slices.Contains(a.retyped, c):
		return sqlerr.New(sqlerr.FeatureNotSupported, "cannot alter type of column %q twice", name)
	case generated >= 0:
		return sqlerr.New(sqlerr.FeatureNotSupported, "cannot alter type of column %q, which generated column %q uses", name, a.table.Columns[generated].Name)
	}
	for _, view := range viewsUsing(a.dropper.catalog, a.table.Name) {
		switch reads, err := viewReads(a.dropper.catalog, view, a.old, a.from[c]); {
		case err != nil:
			return err
		case reads && !a.definition.drops(view.Name):
			return sqlerr.New(sqlerr.FeatureNotSupported, "cannot alter type of column %q, which view %q uses", name, view.Name)
		}
	}
	return nil
}

// holdsUnchanged tells whether every value of one type is stored as it would be in another, so that no row need be written.
func holdsUnchanged(to, from types.Type) bool {
	isUnpadded := func(t types.Type) bool { return t.ID == types.Text || t.ID == types.Varchar }
	switch {
	case to.IsInteger() && from.IsInteger():
		_, toMax := to.Limits()
		_, fromMax := from.Limits()
		return toMax >= fromMax
	case isUnpadded(to) && isUnpadded(from):
		return to.Size == 0 || from.Size > 0 && to.Size >= from.Size
	}
	to.Collation = from.Collation
	return to == from
}

// conversion binds a column's new value, over the old table. using may be nil.
func (a alteration) conversion(was int, column *schema.Column, using *parse.Node) (*expr.Expr, error) {
	if using != nil && column.Generated != "" {
		return nil, parse.ErrorAt(using, sqlerr.InvalidTableDefinition, "cannot specify USING when altering type of generated column %q", column.Name)
	}
	if err := bind.RefuseSubqueries(using, "USING"); err != nil {
		return nil, err
	}
	cat := a.tableBuilder.catalog
	b := bind.NewEnvironment(cat, nil).OverRows("transform expressions", bind.Unqualified(cat, a.old))
	if using != nil {
		return b.ColumnValue(using, column)
	}
	value, err := b.ColumnValue(parse.ColumnRef(a.old.Columns[was].Name), column)
	if sqlerr.CodeOf(err) == sqlerr.DatatypeMismatch {
		err = sqlerr.New(sqlerr.DatatypeMismatch, "column %q cannot be cast automatically to type %s; add USING %s::%[2]s", column.Name, column.Type, parse.QuoteName(column.Name))
	}
	return value, err
}

func (a alteration) retypeDefault(column *schema.Column) error {
	cat := a.tableBuilder.catalog
	if column.Identity != schema.NoIdentity {
		q := *catalog.SequenceNamed(cat, column.Sequence)
		oldLow, oldHigh := q.Type.Limits()
		low, high := column.Type.Limits()
		q.Type, q.Min, q.Max = column.Type, pick(q.Min == oldLow, low, q.Min), pick(q.Max == oldHigh, high, q.Max)
		if _, err := configure(&q, nil); err != nil {
			return err
		}
		return a.objects.reconfigure(cat, q)
	}
	if _, err := bind.NewEnvironment(cat, nil).Default(column); err != nil {
		return sqlerr.New(sqlerr.DatatypeMismatch, "default for column %q cannot be cast automatically to type %s", column.Name, column.Type)
	}
	return nil
}

// retypeIndexes has the expressions that read a column computed anew, and checks that its keys can hold the new type.
func (a alteration) retypeIndexes(c int) error {
	column := a.table.Columns[c]
	a.hidden = slices.DeleteFunc(a.hidden, func(h hiddenColumn) bool {
		return namesColumn(h.expression, column.Name) || namesColumn(h.where, column.Name)
	})
	if slices.Contains(a.table.PrimaryKey, c) {
		if err := checkKeyColumn(column); err != nil {
			return err
		}
	}
	for i, index := range a.table.Indexes {
		if !a.indexReads(index, c) {
			continue
		}
		declared := a.table.Declaration(index)
		if err := a.checkDeclaration(declared); err != nil {
			return err
		}
		index.Declared = &declared
		resolved, err := a.resolveIndex(index)
		if err != nil {
			return err
		}
		a.table.Indexes[i] = resolved
	}
	return nil
}

// checkDeclaration makes sure that an index's expressions are still valid, and immutable.
func (t *tableBuilder) checkDeclaration(d schema.IndexDeclaration) (err error) {
	_, session := catalog.Unwrap(t.catalog)
	for _, key := range d.Keys {
		if key.Expression != "" && isBuilt[d.Method] && err == nil {
			_, err = stored.PinRowExpression(t.indexExpression(), key.Expression, session)
		}
	}
	if d.Where != "" && err == nil {
		_, err = stored.PinRowExpression(t.indexPredicate(), d.Where, session)
	}
	return err
}

// retestChecks counts the checks that read a column among the new ones, against which the rows are tested.
func (a alteration) retestChecks(name string) {
	checks := a.table.Checks
	for i := len(checks) - a.addedChecks - 1; i >= 0; i-- {
		if check := checks[i]; namesColumn(check.SQL, name) {
			checks = append(slices.Delete(checks, i, i+1), check)
			a.addedChecks++
		}
	}
}

// relinkKeys checks the foreign keys at either end of the columns whose type has changed. The table's Alteration is the
// last. If it rewrites what other tables refer to, their keys are dropped before it and added again after it.
func (a alteration) relinkKeys() error {
	d, cat, name := a.definition, a.dropper.catalog, a.table.Name
	changes := func(c int) bool { return slices.Contains(a.retyped, c) }
	for _, key := range a.table.ForeignKeys {
		if target := pick(key.Target == name, a.table, cat.Schema(key.Target)); slices.ContainsFunc(key.Columns, changes) || target == a.table {
			if err := checkKeyTypes(a.table, key, target); err != nil {
				return err
			}
		}
	}
	var before, after []Alteration
	for _, other := range cat.TableNames() {
		referrer := cat.Schema(other)
		if altered := a.altered[other]; altered != nil {
			referrer = altered.table
		}
		if other == name {
			continue
		}
		unlinked, relinked := *referrer, *referrer
		unlinked.ForeignKeys, relinked.ForeignKeys = nil, nil
		for _, was := range referrer.ForeignKeys {
			key := a.follow(was)
			if relinked.ForeignKeys = append(relinked.ForeignKeys, key); key.Target == name {
				if err := checkKeyTypes(referrer, key, a.table); err != nil {
					return err
				}
			}
			if key.Target != name || !slices.ContainsFunc(key.Referred(a.table), func(c int) bool { return a.from[c] < 0 }) {
				unlinked.ForeignKeys = append(unlinked.ForeignKeys, was)
			}
		}
		if len(unlinked.ForeignKeys) < len(relinked.ForeignKeys) {
			before, after = append(before, redefinition(other, &unlinked)), append(after, redefinition(other, &relinked))
		}
	}
	d.Alterations = append(slices.Insert(d.Alterations, len(d.Alterations)-1, before...), after...)
	return nil
}
