package foreign

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase"
)

// A redefinition maps a table, or changes its mapping, while other processes go on writing:
//
//  1. Make the HBase tables of new indexes and foreign keys.
//  2. Publish the mapping, with those not Ready. Wait for the lease, after which every writer keeps them up.
//  3. Check the rows that are there, and write their entries.
//  4. Publish them as Ready, and drop those that are no longer needed.
type redefinition struct {
	catalog *hbase.Catalog
	// old is nil for a new mapping.
	old, next *schema.Table
	// isEmpty is true if the HBase table is to be made, with families and boundaries.
	isEmpty    bool
	families   []string
	boundaries [][]byte

	// made lists the HBase tables made so far.
	made []string
	// result is the table as it was last published.
	result *hbase.Table
}

func (r *redefinition) run(ctx context.Context) (err error) {
	defer func() {
		if err != nil && sqlerr.CodeOf(err) != sqlerr.CompletionUnknown {
			r.abandon(ctx)
		}
	}()
	if err := r.makeTables(ctx); err != nil {
		return err
	}
	if err := r.publish(ctx, r.old, r.next); err != nil {
		return err
	}
	if !r.isEmpty && (len(r.made) > 0 || r.tightens()) {
		if r.old != nil {
			time.Sleep(hbase.Lease)
		}
		if err := complete(ctx, r.result); err != nil {
			return err
		}
	}
	if r.old == nil {
		return nil
	}
	r.made, r.result = nil, nil
	return dropLookups(ctx, r.catalog, slices.DeleteFunc(lookupsOf(r.old), func(table string) bool { return slices.Contains(lookupsOf(r.next), table) }))
}

// tightens tells whether an alteration adds a CHECK or a NOT NULL. As in PostgreSQL, those of a new mapping are taken on trust.
func (r *redefinition) tightens() bool {
	return r.old != nil && (slices.ContainsFunc(r.next.Checks, func(c schema.Check) bool { return !slices.Contains(r.old.Checks, c) }) ||
		slices.ContainsFunc(r.next.Columns, func(c schema.Column) bool {
			return c.NotNull && !slices.ContainsFunc(r.old.Columns, func(old schema.Column) bool { return old.Cell == c.Cell && old.NotNull })
		}))
}

var unfitInName = regexp.MustCompile(`[^\w.-]`)

func (r *redefinition) makeTables(ctx context.Context) error {
	m, err := r.catalog.Current(ctx)
	if err == nil {
		err = checkPlace(m, r.old, r.next)
	}
	if err != nil {
		return err
	}
	type creation struct {
		table      string
		families   []string
		boundaries [][]byte
	}
	var creations []creation
	f, known := *r.next.Foreign, r.next.Foreign.Lookups
	if r.next.Foreign, f.Lookups = &f, map[string]schema.Lookup{}; r.isEmpty {
		creations = append(creations, creation{f.Table, r.families, r.boundaries})
	}
	for i, purpose := range hbase.LookupsOf(r.next) {
		if f.Lookups[purpose] = known[purpose]; known[purpose].Table != "" {
			continue
		}
		var name string
		c := creation{families: []string{hbase.EntryFamily}}
		if k := i - len(r.next.Indexes); k < 0 {
			name = "index." + r.next.Indexes[i].Name
		} else if name, c.boundaries = "rpk."+r.next.ForeignKeys[k].Name, r.boundaries; m.Tables[r.next.ForeignKeys[k].Target] != nil {
			if c.boundaries, err = r.catalog.Client().Boundaries(ctx, m.Tables[r.next.ForeignKeys[k].Target].Name()); err != nil {
				return err
			}
		}
		c.table = r.catalog.Server.Namespace + ":rpkdb_" + unfitInName.ReplaceAllString(name, "_") + "." + strings.ToLower(rand.Text()[:6])
		f.Lookups[purpose], creations = schema.Lookup{Table: c.table, Ready: r.isEmpty}, append(creations, c)
	}
	var mu sync.Mutex
	return hbase.Each(ctx, len(creations), func(ctx context.Context, i int) error {
		c := creations[i]
		if err := r.catalog.Client().Create(context.WithoutCancel(ctx), c.table, c.families, c.boundaries); err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		r.made = append(r.made, c.table)
		return nil
	})
}

// checkPlace makes sure that next can take the place of old, which may be nil.
func checkPlace(m *hbase.Mappings, old, next *schema.Table) error {
	switch t := m.Tables[next.Name]; {
	case old == nil && t != nil:
		return sqlerr.New(sqlerr.DuplicateTable, "table %q already exists", next.Name)
	case old != nil && (t == nil || !bytes.Equal(textOf(t.Def), textOf(old))):
		return errRedefined(next.Name)
	}
	for name, t := range m.Tables {
		if name != next.Name && t.Name() == next.Foreign.Table {
			return sqlerr.New(sqlerr.ObjectInUse, "HBase table %s is mapped already, as %q", t.Name(), name)
		}
	}
	for _, key := range next.ForeignKeys {
		if key.Target != next.Name && m.Tables[key.Target] == nil {
			return errRedefined(key.Target)
		}
	}
	return nil
}

func textOf(def *schema.Table) []byte {
	text, _ := json.Marshal(def) // it is plain data
	return text
}

func (r *redefinition) publish(ctx context.Context, old, next *schema.Table) error {
	m, err := r.catalog.Update(context.WithoutCancel(ctx), func(m *hbase.Mappings, e *hbase.Edit) error {
		if e.Set(next); r.isEmpty {
			e.Count(next, 0, hbase.Statistics{})
		}
		return checkPlace(m, old, next)
	})
	if code := sqlerr.CodeOf(err); code == sqlerr.UnableToConnect || code == sqlerr.ConnectionFailure {
		return sqlerr.New(sqlerr.CompletionUnknown, "the mapping of %q may or may not have changed: %v", next.Name, err)
	} else if err != nil {
		return err
	}
	if r.result = m.Tables[next.Name]; r.result == nil {
		return errRedefined(next.Name)
	}
	return nil
}

// withLookups returns a definition in which some lookups are Ready, and the others are not.
func withLookups(def *schema.Table, isReady func(schema.Lookup) bool) *schema.Table {
	changed, f := *def, *def.Foreign
	changed.Foreign, f.Lookups = &f, map[string]schema.Lookup{}
	for purpose, lookup := range def.Foreign.Lookups {
		f.Lookups[purpose] = schema.Lookup{Table: lookup.Table, Ready: isReady(lookup)}
	}
	return &changed
}

// abandon goes back to the old mapping, as far as it can. What it cannot undo is sound, and a check reports it.
func (r *redefinition) abandon(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	switch {
	case r.result == nil:
	case r.old == nil:
		if drop(ctx, []*hbase.Table{r.result}) != nil {
			return
		}
	default:
		// The lookups that were to be dropped have not been maintained meanwhile.
		old := withLookups(r.old, func(l schema.Lookup) bool { return l.Ready && slices.Contains(lookupsOf(r.next), l.Table) })
		if r.publish(ctx, r.result.Def, old) != nil {
			return
		}
		if time.Sleep(hbase.Lease); !bytes.Equal(textOf(old), textOf(r.old)) {
			_ = complete(ctx, r.result)
		}
	}
	_ = dropAll(ctx, r.catalog, slices.DeleteFunc(r.made, func(table string) bool { return r.old == nil && r.result != nil && table != r.next.Foreign.Table }))
}

// complete checks all rows, and makes Ready the lookups that are not.
func complete(ctx context.Context, t *hbase.Table) error {
	paths := slices.DeleteFunc(slices.Clone(t.Lookups), func(p *hbase.Path) bool { return p.Ready })
	err := eachPage(ctx, t, func(rows *hbase.Rows) error {
		if err := checkPage(ctx, t, paths, rows); err != nil {
			return err
		}
		return hbase.Each(ctx, len(paths), func(ctx context.Context, i int) error { return paths[i].Add(ctx, entriesOfRows(paths[i], rows)) })
	})
	for _, p := range paths {
		if err == nil && p.Unique {
			err = checkUnique(ctx, p)
		}
	}
	if err != nil || len(paths) == 0 {
		return err
	}
	return markReady(ctx, t)
}

func markReady(ctx context.Context, t *hbase.Table) error {
	return (&redefinition{catalog: t.Catalog}).publish(ctx, t.Def, withLookups(t.Def, func(schema.Lookup) bool { return true }))
}
