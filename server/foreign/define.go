package foreign

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase"
	"rpkdb/queries/ddl"
)

// defaultFamily is short, since every cell holds it.
const defaultFamily = "d"

// CreateServer reaches a server, and returns what the database is to keep: the server, and the schemas that its tables need.
func (v *View) CreateServer(server schema.Server) (*ddl.Definition, error) {
	catalog := v.servers.catalog(server)
	if err := catalog.Establish(v.ctx); err != nil {
		return nil, err
	}
	m, err := catalog.Since(v.ctx, time.Now())
	if err != nil {
		return nil, err
	}
	d := &ddl.Definition{Tag: "CREATE SERVER", Objects: ddl.Objects{schema.ServerKey + server.Name: {Server: &server}}}
	for _, name := range m.Names() {
		space, _, qualified := strings.Cut(name, ".")
		if v.Schema(name) != nil || v.View(name) != nil {
			d.Notices = append(d.Notices, fmt.Sprintf("the name %q is taken, so one of its two tables is hidden", name))
		} else if qualified && v.Objects()[schema.NamespaceKey+space].Namespace == nil {
			d.Objects[schema.NamespaceKey+space] = schema.Object{Namespace: &schema.Namespace{Name: space}}
		}
	}
	return d, nil
}

func familiesOf(def *schema.Table) ([]string, error) {
	families, cells := []string{def.Foreign.Family}, map[string]string{}
	for c, column := range def.Columns {
		if slices.Contains(def.PrimaryKey, c) {
			continue
		}
		family := cmp.Or(column.Cell.Family, def.Foreign.Family)
		cell := family + ":" + column.Cell.Qualifier
		if other := cells[cell]; other != "" {
			return nil, sqlerr.New(sqlerr.DuplicateColumn, "columns %q and %q are both mapped to %s", other, column.Name, cell)
		}
		if cells[cell] = column.Name; !slices.Contains(families, family) {
			families = append(families, family)
		}
	}
	return families, nil
}

// checkFit makes sure that an HBase table has a mapping's families, and that its first rows can be read.
func checkFit(ctx context.Context, t *hbase.Table) error {
	wanted, err := familiesOf(t.Def)
	if err != nil {
		return err
	}
	families, err := t.Catalog.Client().Families(ctx, t.Name())
	for _, family := range wanted {
		if err == nil && !slices.Contains(families, family) {
			return sqlerr.New(sqlerr.UndefinedObject, "HBase table %s has no family %q; it has %s", t.Name(), family, strings.Join(families, ", "))
		}
	}
	if err != nil {
		return err
	}
	return t.ReadFirst(ctx)
}

// CreateTable maps a table, which it makes if HBase lacks it. Then it calls fill. After a failure nothing of it is left.
func (v *View) CreateTable(create *ddl.CreateForeignTable, fill func(Table) error) (err error) {
	ctx, def, f := v.ctx, create.Table, create.Table.Foreign
	catalog := v.servers.catalog(*v.Objects()[schema.ServerKey+f.Server].Server)
	families, err := catalog.Client().Families(ctx, f.Table)
	if err != nil {
		return err
	}
	isNew := len(families) == 0
	f.ID, f.Family = rand.Text(), cmp.Or(f.Family, append(families, defaultFamily)[0])
	f.Marked = isNew && f.Encoding == schema.Ordered && !slices.ContainsFunc(def.Columns, func(c schema.Column) bool { return cmp.Or(c.Cell.Encoding, schema.Ordered) != schema.Ordered })
	f.Filling = isNew && create.Insert != nil
	t, r := catalog.Open(def), &redefinition{catalog: catalog, next: def, isEmpty: isNew}
	for _, value := range create.Splits {
		start, ok := t.Primary.AppendPart(nil, 0, value)
		if r.boundaries = append(r.boundaries, start); !ok || !isNew {
			return sqlerr.New(sqlerr.InvalidParameterValue, `the option "splits" is for a table that HBase does not have yet, and holds values that can start its row key`)
		}
	}
	r.boundaries = hbase.SortKeys(r.boundaries)
	if isNew {
		r.families, err = familiesOf(def)
	} else {
		err = checkFit(ctx, t)
	}
	if err == nil {
		err = r.run(ctx)
	}
	if err == nil {
		if err = fillAlone(ctx, r.result, fill); err != nil {
			r.abandon(ctx)
		}
	}
	return err
}

// fillAlone calls fill, and then opens the table to other writers if it was closed to them.
func fillAlone(ctx context.Context, t *hbase.Table, fill func(Table) error) error {
	if !t.Def.Foreign.Filling {
		return fill(hbaseTable{t})
	}
	filler := t.Filler()
	m, err := filler.Current(ctx)
	if err == nil {
		err = checkPlace(m, t.Def, t.Def)
	}
	if err == nil {
		err = fill(hbaseTable{m.Tables[t.Def.Name]})
	}
	if err != nil {
		return err
	}
	filler.Flush(ctx)
	filled, f := *t.Def, *t.Def.Foreign
	filled.Foreign, f.Filling = &f, false
	return (&redefinition{catalog: t.Catalog}).publish(ctx, t.Def, &filled)
}

// Touches tells whether a definition changes a foreign table.
func (v *View) Touches(d *ddl.Definition) bool {
	isForeign := func(name string) bool { return v.Version.Schema(name) == nil }
	return slices.ContainsFunc(d.DropTables, isForeign) || slices.ContainsFunc(d.Truncate, isForeign) ||
		slices.ContainsFunc(d.Alterations, func(a ddl.Alteration) bool { return isForeign(a.Table) })
}

// Define applies the parts of a definition that concern foreign tables, and takes them out of it.
func (v *View) Define(d *ddl.Definition) error {
	for _, a := range d.Alterations {
		if old := hbase.Of(a.New); old != nil {
			err := checkFit(v.ctx, old.Catalog.Open(a.New))
			if err == nil {
				err = (&redefinition{catalog: old.Catalog, old: old.Def, next: a.New}).run(v.ctx)
			}
			if err != nil {
				return err
			}
		}
	}
	d.Alterations = slices.DeleteFunc(d.Alterations, func(a ddl.Alteration) bool { return a.New.Foreign != nil })
	dropped, truncated := v.take(&d.DropTables), v.take(&d.Truncate)
	for _, t := range dropped {
		d.Notices = append(d.Notices, fmt.Sprintf("the rows of %q stay in HBase table %s", t.Def.Name, t.Name()))
	}
	if err := drop(v.ctx, dropped); err != nil {
		return err
	}
	return hbase.Each(v.ctx, len(truncated), func(ctx context.Context, i int) error { return truncate(ctx, truncated[i]) })
}

// take removes the foreign tables from a list of names, and returns them.
func (v *View) take(names *[]string) (tables []*hbase.Table) {
	*names = slices.DeleteFunc(*names, func(name string) bool {
		t := v.lookup(name)
		if t != nil {
			tables = append(tables, t)
		}
		return t != nil
	})
	return tables
}

func errRedefined(name string) error {
	return sqlerr.New(sqlerr.SerializationFailure, "another statement has changed the definition of %q; try again", name)
}

// drop removes mappings, and then their indexes and RPK tables.
func drop(ctx context.Context, tables []*hbase.Table) error {
	if len(tables) == 0 {
		return nil
	}
	catalog, lookups := tables[0].Catalog, []string(nil)
	others := slices.DeleteFunc(slices.Clone(tables), func(t *hbase.Table) bool { return t.Catalog == catalog })
	_, err := catalog.Update(ctx, func(m *hbase.Mappings, e *hbase.Edit) error {
		goes := func(t *hbase.Table) bool {
			return slices.ContainsFunc(tables, func(named *hbase.Table) bool { return named.Def.Foreign.ID == t.Def.Foreign.ID })
		}
		lookups = nil
		for _, t := range m.Tables {
			if !goes(t) {
				continue
			}
			if slices.ContainsFunc(t.Referrers, func(p *hbase.Path) bool { return !goes(p.Of) }) {
				return errRedefined(t.Def.Name)
			}
			e.Drop(t.Def)
			lookups = append(lookups, lookupsOf(t.Def)...)
		}
		return nil
	})
	if err == nil {
		err = dropLookups(ctx, catalog, lookups)
	}
	if err != nil {
		return err
	}
	return drop(ctx, others)
}

func lookupsOf(def *schema.Table) (tables []string) {
	for _, lookup := range def.Foreign.Lookups {
		tables = append(tables, lookup.Table)
	}
	return tables
}

// dropLookups drops the tables of indexes and lists, once every process's lease on the old mappings has run out.
func dropLookups(ctx context.Context, catalog *hbase.Catalog, tables []string) error {
	if len(tables) == 0 {
		return nil
	}
	time.Sleep(hbase.Lease)
	return dropAll(ctx, catalog, tables)
}

func dropAll(ctx context.Context, catalog *hbase.Catalog, tables []string) error {
	return hbase.Each(context.WithoutCancel(ctx), len(tables), func(ctx context.Context, i int) error { return catalog.Client().Drop(ctx, tables[i]) })
}

// truncate keeps the table offline meanwhile, so that no row is written whose entries then go.
func truncate(ctx context.Context, t *hbase.Table) error {
	ctx, client := context.WithoutCancel(ctx), t.Catalog.Client()
	if err := client.Disable(ctx, t.Name()); err != nil {
		return err
	}
	if err := eachLookup(ctx, t, func(ctx context.Context, p *hbase.Path) error { return client.Truncate(ctx, p.Table) }); err != nil {
		return err
	}
	if err := client.Truncate(ctx, t.Name()); err != nil {
		return err
	}
	_, err := t.Catalog.Update(ctx, func(_ *hbase.Mappings, e *hbase.Edit) error {
		e.Count(t.Def, 0, hbase.Statistics{})
		return nil
	})
	return err
}
