package write

import (
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/queries/constraint"
	"rpkdb/rpk"
)

// reshape runs work on the transaction's draft. names are what it changes or depends
// on, and claimed are the tables that nobody else may have written to.
func (t *Txn) reshape(names, claimed []string, work func(*partition.Draft) error) error {
	return t.atomically(func() error {
		if err := t.lockEarly(names, claimed); err != nil {
			return err
		}
		defer t.reserve()()
		if err := work(t.draftAtVersion()); err != nil {
			return err
		}
		t.version, t.reshaped, t.claimed = t.draft.Version(), append(t.reshaped, names...), append(t.claimed, claimed...)
		return nil
	})
}

func (t *Txn) draftAtVersion() *partition.Draft {
	if t.draft == nil {
		t.draft = t.db.store.NewDraft(t.version)
	}
	t.draft.Reset(t.version)
	return t.draft
}

// flush stores the changes to the families of some tables, and leaves those that are named in whole as a load would.
func (db *DB) flush(ctx context.Context, draft *partition.Draft, tables []string, whole ...string) error {
	_, err := loader.Vacuum(ctx, draft, draft.Version().Family(tables...), loader.Policy{Whole: whole}, db.loadOptions())
	return err
}

// namesOf returns the names that a table takes up, which no other transaction may take.
func namesOf(def *schema.Table) []string {
	names := []string{def.Name}
	if def.PrimaryKeyName != "" {
		names = append(names, def.PrimaryKeyName)
	}
	for _, index := range def.AllIndexes() {
		names = append(names, index.Name)
	}
	return names
}

// CreateTable adds an empty table.
func (t *Txn) CreateTable(_ context.Context, def schema.Table) error {
	names := namesOf(&def)
	if def.Query != nil {
		names = append(names, def.Query.Uses...)
	}
	return t.reshape(names, []string{def.Name}, func(draft *partition.Draft) error { return draft.CreateTable(def) })
}

// DropTables removes tables that no others refer to.
func (t *Txn) DropTables(_ context.Context, names []string) error {
	return t.reshape(names, names, func(draft *partition.Draft) error {
		if err := t.settleKeysOf(names...); err != nil {
			return err
		}
		return draft.DropTables(names)
	})
}

// Truncate empties tables that no others refer to, but by keys that are not enforced.
func (t *Txn) Truncate(ctx context.Context, names []string) error {
	staysReferred := func(name string) bool {
		return slices.ContainsFunc(t.version.Referrers(name), func(r partition.Referrer) bool { return !slices.Contains(names, r.Table) })
	}
	return t.reshape(names, names, func(draft *partition.Draft) error {
		err := t.settleKeysOf(names...)
		if err == nil && slices.ContainsFunc(names, staysReferred) {
			err = t.db.flush(ctx, draft, names)
		}
		if err == nil {
			err = draft.Truncate(names)
		}
		for i := 0; i < len(names) && err == nil; i++ {
			err = loader.RelinkReferrers(ctx, draft, names[i], t.db.loadOptions())
		}
		return err
	})
}

// SetView adds or replaces a view.
func (t *Txn) SetView(_ context.Context, view schema.View) error {
	return t.setView(append([]string{view.Name}, view.Uses...), &view)
}

// DropView removes a view.
func (t *Txn) DropView(_ context.Context, name string) error { return t.setView([]string{name}, nil) }

func (t *Txn) setView(names []string, view *schema.View) error {
	return t.reshape(names, nil, func(draft *partition.Draft) error {
		draft.SetView(names[0], view)
		return nil
	})
}

// An Alteration gives a table a new definition.
type Alteration = partition.Alteration

// AlterTable changes a table's columns, keys, indexes, checks or names, and checks its rows against the result.
func (t *Txn) AlterTable(ctx context.Context, a Alteration) error {
	old := t.version.Schema(a.Table)
	if old == nil {
		return sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", a.Table)
	}
	if !a.KeepsKey(old) {
		// An index holds the primary key.
		a.New.Indexes = slices.Clone(a.New.Indexes)
		for i := range a.New.Indexes {
			a.New.Indexes[i].ID = 0
		}
	}
	return t.reshape(append(namesOf(&a.New), a.Table), []string{a.Table, a.New.Name}, func(draft *partition.Draft) error {
		if err := t.settleKeysOf(a.Table); err != nil {
			return err
		}
		if err := t.db.alter(ctx, draft, old, a); err != nil {
			return err
		}
		for i, index := range a.New.Indexes {
			if index.ID == 0 {
				if err := loader.FillIndex(ctx, draft, a.New.Name, i, t.db.loadOptions()); err != nil {
					return err
				}
			}
		}
		return t.db.findOrphans(ctx, draft, old, a.New.Name)
	})
}

// findOrphans fills the indexes of orphans that an altered table did not have, and checks its valid keys by theirs.
func (db *DB) findOrphans(ctx context.Context, draft *partition.Draft, old *schema.Table, table string) (err error) {
	for k, key := range draft.Version().Schema(table).ForeignKeys {
		if k >= len(old.ForeignKeys) || key.OrphansID != old.ForeignKeys[k].OrphansID {
			err = loader.FillOrphans(ctx, draft, table, k, db.loadOptions())
		}
		if err == nil && key.Validity == schema.Valid {
			err = rpk.RefuseOrphans(draft.Version(), table, k, "")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (db *DB) alter(ctx context.Context, draft *partition.Draft, old *schema.Table, a Alteration) error {
	name, related := a.New.Name, []string{a.Table}
	for _, key := range a.New.ForeignKeys {
		related = append(related, key.Target)
	}
	if !a.KeepsFields(old) {
		if err := db.flush(ctx, draft, related, a.Table); err != nil {
			return err
		}
	}
	before := draft.Version().Table(a.Table)
	if err := draft.Alter(a); err != nil {
		return err
	}
	if err := computeColumns(ctx, draft, before, a); err != nil {
		return err
	}
	if err := checkRows(ctx, draft.Version().Table(name), old, a); err != nil || a.KeepsFields(old) {
		return err
	}
	recut := ""
	if !a.KeepsKey(old) {
		if err := loader.Sort(ctx, draft, name, db.loadOptions()); err != nil {
			return err
		}
	} else if draft.Version().Schema(name).LeadingForeignKey() >= a.KeptForeignKeys(old) {
		recut = name
	}
	_, err := loader.Vacuum(ctx, draft, draft.Version().Family(name), loader.Policy{Whole: []string{name}, Recut: recut}, db.loadOptions())
	return err
}

// checkRows checks a table's rows against the NOT NULL and CHECK constraints that it did not have before.
func checkRows(ctx context.Context, t *partition.Table, old *schema.Table, a Alteration) error {
	var columns []int
	for c, def := range t.Schema.Columns {
		if def.NotNull && (a.From[c] < 0 || !old.Columns[a.From[c]].NotNull) {
			columns = append(columns, c)
		}
	}
	// An older condition may have held only in its writer's time zone, or at that time.
	added := *t.Schema
	added.DomainChecks = nil
	for _, check := range t.Schema.DomainChecks {
		held := func(was schema.ColumnCheck) bool {
			return was.Column == a.From[check.Column] && was.SQL == check.SQL && !was.NotValid
		}
		if !check.NotValid && !slices.ContainsFunc(old.DomainChecks, held) {
			added.DomainChecks, columns = append(added.DomainChecks, check), append(columns, check.Column)
		}
	}
	added.Checks = slices.DeleteFunc(slices.Clone(added.Checks[a.KeptChecks:]), func(check schema.Check) bool { return check.Validity != schema.Valid })
	if len(columns)+len(added.Checks) == 0 {
		return nil
	}
	checker, err := constraint.CheckerFor(ctx, &added)
	var positions []int64
	for block := 0; block < t.Blocks() && err == nil; block++ {
		positions = t.LivePositions(positions[:0], block)
		rows := change{}.after(t, positions)
		rows.Context = ctx
		if _, err = checker.Check(rows, columns); err == nil {
			err = ctx.Err()
		}
	}
	return err
}
