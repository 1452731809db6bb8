package ddl

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

func (c *typeChange) drop(n *parse.Node, kind schema.TypeKind) error {
	r := newDropper(c.Definition, c.catalog)
	r.cascade = n.Str("behavior") == "DROP_CASCADE"
	var dropped []*schema.UserType
	for _, object := range n.List("objects") {
		u, err := c.find(kind, nameOf(object))
		switch code := sqlerr.CodeOf(err); {
		case n.Has("missing_ok") && (code == sqlerr.UndefinedObject || code == sqlerr.InvalidSchemaName):
			c.skip(err)
		case code == sqlerr.InsufficientPrivilege, object.Has("arrayBounds"):
			return sqlerr.New(sqlerr.DependentObjectsStillExist, "cannot drop a %s that the database itself requires", kind)
		case err != nil:
			return err
		default:
			dropped = append(dropped, u)
		}
	}
	if err := r.dropTypes(dropped); err != nil {
		return err
	}
	return r.finish()
}

// typesIn lists the types, collations and extensions of a schema.
func typesIn(cat catalog.Reader, space string) []*schema.UserType {
	return slices.DeleteFunc(userTypesOf(cat), func(u *schema.UserType) bool { return u.Schema != space })
}

// A typeDropper drops what depends on some types. It keeps the first error.
type typeDropper struct {
	*dropper
	dropped []*schema.UserType
	err     error
}

// dropTypes drops some types, and then the domains, views and parts of tables that depend on them.
func (r *dropper) dropTypes(dropped []*schema.UserType) error {
	if len(dropped) == 0 {
		return nil
	}
	d := &typeDropper{dropper: r, dropped: dropped}
	for _, u := range userTypesOf(r.catalog) {
		isNamed := slices.ContainsFunc(dropped, func(other *schema.UserType) bool { return other.OID == u.OID })
		if isNamed || d.takes(describeType(u), func(s *typeUses) { s.add(u) }) {
			r.definition.Objects.set(u.Key(), schema.Object{})
		}
	}
	if inUse := catalog.UserTypes(r.catalog)[schema.DefaultCollationKey].Type; inUse != nil && d.needed(func(s *typeUses) { s.add(inUse) }) != "" {
		return sqlerr.New(sqlerr.DependentObjectsStillExist, "cannot drop %s, which is the database's", describeType(inUse))
	}
	for _, name := range r.catalog.ViewNames() {
		if what := d.needed(func(s *typeUses) { s.addQuery(r.catalog.View(name).SQL) }); what != "" && d.err == nil {
			d.err = r.dropDependentView(name, what)
		}
	}
	for _, name := range r.catalog.TableNames() {
		if query := r.catalog.Schema(name).Query; query != nil && d.err == nil {
			if what := d.needed(func(s *typeUses) { s.addQuery(query.SQL) }); what != "" {
				d.err = r.dropDependentView(name, what)
			}
		}
	}
	for _, name := range r.catalog.TableNames() {
		table := r.catalog.Schema(name)
		// A materialized view that only repeats a column of such a type goes with that column.
		if table.Query == nil && slices.ContainsFunc(dropped, func(u *schema.UserType) bool { return table.Types[u.Key()].Type != nil }) && !r.definition.drops(name) {
			r.alteredTable(name)
			d.dropParts(alteration{r.altered[name], r})
		}
	}
	return d.err
}

// needed describes a dropped type among the uses that add gathers, or else returns "".
func (d *typeDropper) needed(add func(*typeUses)) string {
	uses := newTypeUses(d.catalog)
	add(uses)
	if i := slices.IndexFunc(d.dropped, uses.has); i >= 0 {
		return describeType(d.dropped[i])
	}
	return ""
}

// takes tells whether an object goes with the dropped types.
func (d *typeDropper) takes(dependent string, add func(*typeUses)) bool {
	what := d.needed(add)
	if what != "" && d.err == nil {
		d.err = d.cascadeTo(dependent, what)
	}
	return what != "" && d.err == nil
}

func (d *typeDropper) dropParts(a alteration) {
	table := a.table
	part := func(kind, name string) string { return fmt.Sprintf("%s %q of table %q", kind, name, table.Name) }
	for _, column := range slices.Clone(table.Columns) {
		c := table.Column(column.Name)
		switch {
		case c < 0: // it was generated from one that is gone
		case d.takes(part("column", column.Name), func(s *typeUses) { s.addType(column.Type, column.Domain); s.addExpression(column.Generated) }):
			if d.err = a.dropOwnedSequence(&table.Columns[c]); d.err == nil {
				d.err = a.dropColumn(c)
			}
		case d.takes(part("the default of column", column.Name), func(s *typeUses) { s.addExpression(column.Default) }):
			table.Columns[c].Default = ""
		}
	}
	table.Checks = slices.DeleteFunc(table.Checks, func(check schema.Check) bool {
		return d.takes(part("constraint", check.Name), func(s *typeUses) { s.addExpression(check.SQL) })
	})
	table.Indexes = slices.DeleteFunc(table.Indexes, func(index schema.Index) bool {
		return index.Declared != nil && d.takes(part("index", index.Name), func(s *typeUses) {
			s.addExpression(index.Declared.Where)
			for _, key := range index.Declared.Keys {
				s.addExpression(key.Expression)
			}
		})
	})
	a.hidden = slices.DeleteFunc(a.hidden, func(h hiddenColumn) bool {
		return d.needed(func(s *typeUses) { s.addExpression(h.expression); s.addExpression(h.where) }) != ""
	})
	if d.err == nil {
		d.err = d.definition.followTable(a.tableBuilder)
	}
}
