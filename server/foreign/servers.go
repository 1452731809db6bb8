// Package foreign defines, writes and checks the tables that live in HBase, and hides HBase from the rest of the server.
//
// A View adds the foreign tables to a version's catalog, and carries out their definitions. A Table is the one
// interface through which a statement finds and changes rows; its Writer keeps the constraints, indexes and
// RPK tables. The package touches only HBase: what the database itself must store, it returns to its caller.
package foreign

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/hbase"
)

// Servers holds a node's connections to HBase. The zero value has none, and is safe for concurrent use.
type Servers struct{ catalogs sync.Map }

// catalog returns the mappings of a server.
func (s *Servers) catalog(server schema.Server) *hbase.Catalog {
	c, found := s.catalogs.Load(server)
	if !found {
		c, _ = s.catalogs.LoadOrStore(server, hbase.NewCatalog(server, hbase.NewGateway(server)))
	}
	return c.(*hbase.Catalog)
}

// Close must not be called while a statement runs.
func (s *Servers) Close() {
	for _, c := range s.catalogs.Range {
		c.(*hbase.Catalog).Close()
	}
}

// A View is a version and the foreign tables of its servers, as one statement sees them. It asks HBase
// only about a name that the version lacks, so a local table or view hides a foreign table of its name.
type View struct {
	*partition.Version
	servers *Servers
	ctx     context.Context
	// IsFresh makes it ask HBase even if the lease has not run out.
	IsFresh  bool
	isLoaded bool
	mappings []*hbase.Mappings
	// Err is the first failure to read a server's mappings.
	Err error
}

// Over returns the view of a version.
func (s *Servers) Over(ctx context.Context, v *partition.Version) *View {
	return &View{Version: v, servers: s, ctx: ctx}
}

func (v *View) load() []*hbase.Mappings {
	if v.isLoaded {
		return v.mappings
	}
	var servers []*schema.Server
	for _, object := range v.Objects() {
		if object.Server != nil {
			servers = append(servers, object.Server)
		}
	}
	slices.SortFunc(servers, func(a, b *schema.Server) int { return strings.Compare(a.Name, b.Name) })
	for _, server := range servers {
		after := time.Now()
		if !v.IsFresh {
			after = after.Add(-hbase.Lease)
		}
		m, err := v.servers.catalog(*server).Since(v.ctx, after)
		v.mappings, v.Err = append(v.mappings, m), cmp.Or(v.Err, err)
	}
	v.isLoaded = true
	return v.mappings
}

// Bind calls bind, and once more with the latest mappings if a name was unknown: another process may have just made it.
func (v *View) Bind(bind func() error) error {
	isUnknown := func(err error) bool {
		code := sqlerr.CodeOf(err)
		return len(v.mappings) > 0 && (code == sqlerr.UndefinedTable || code == sqlerr.UndefinedColumn)
	}
	err := bind()
	if isUnknown(err) && !v.IsFresh && v.Err == nil {
		v.IsFresh, v.isLoaded, v.mappings = true, false, nil
		err = bind()
	}
	if sqlerr.CodeOf(err) == sqlerr.UndefinedTable && v.Err != nil {
		return sqlerr.New(sqlerr.CodeOf(v.Err), "%v, unless it is a foreign table: %v", err, v.Err)
	}
	return err
}

// Foreign returns a foreign table, or nil.
func (v *View) Foreign(name string) Table { return tableOf(v.lookup(name)) }

// lookup returns nil for a table that is hidden: by a local relation of its name, or because the database lacks its schema.
func (v *View) lookup(name string) *hbase.Table {
	if v.Version.Schema(name) != nil || v.View(name) != nil {
		return nil
	}
	if space, _, qualified := strings.Cut(name, "."); qualified && v.Objects()[schema.NamespaceKey+space].Namespace == nil {
		return nil
	}
	for _, m := range v.load() {
		if t := m.Tables[name]; t != nil {
			return t
		}
	}
	return nil
}

// ForeignNames lists the foreign tables, sorted by server and name.
func (v *View) ForeignNames() (names []string) {
	for _, t := range v.tables() {
		names = append(names, t.Def.Name)
	}
	return names
}

func (v *View) tables() (tables []*hbase.Table) {
	for _, m := range v.load() {
		for _, name := range m.Names() {
			if v.lookup(name) == m.Tables[name] {
				tables = append(tables, m.Tables[name])
			}
		}
	}
	return tables
}

// Schema implements catalog.Reader.
func (v *View) Schema(name string) *schema.Table {
	if def := v.Version.Schema(name); def != nil {
		return def
	} else if t := v.lookup(name); t != nil {
		return t.Def
	}
	return nil
}

// TableNames implements catalog.Reader.
func (v *View) TableNames() []string {
	names := append(v.Version.TableNames(), v.ForeignNames()...)
	slices.Sort(names)
	return names
}

// IndexOwners implements catalog.Reader.
func (v *View) IndexOwners(name string) []string {
	return append(v.Version.IndexOwners(name), v.ForeignNames()...)
}

// Extent implements catalog.Reader. Other programs may have left out even a column that is NOT NULL.
func (v *View) Extent(table string, column int) (low, high int64, hasNulls bool) {
	if v.Version.Schema(table) != nil {
		return v.Version.Extent(table, column)
	}
	def := v.Schema(table)
	if t := def.Columns[column].Type; t.Kind() == types.KindInt {
		low, high = t.Limits()
	}
	return low, high, !slices.Contains(def.PrimaryKey, column)
}
