package write

import (
	"errors"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A conflict is a failure that another attempt may not have.
type conflict struct {
	error
	// violation is the error of a key that the transaction breaks only after another's writes, if that is the cause.
	violation error
}

func (c conflict) Unwrap() error { return c.error }

func conflictf(format string, args ...any) conflict {
	return conflict{error: sqlerr.New(sqlerr.SerializationFailure, "could not serialize access: "+format+"; try the transaction again", args...)}
}

// IsConflict tells whether an error comes of what other transactions have committed.
func IsConflict(err error) bool { return errors.As(err, new(conflict)) }

// AsIfLater gives the error that inserts would have met, had they come after the commit that they conflict with.
func AsIfLater(err error) error {
	if c, ok := errors.AsType[conflict](err); ok && c.violation != nil {
		return c.violation
	}
	return err
}

// Besides the four strengths, a row is marked by a new reference to it, and by its deletion.
// They wait as FOR KEY SHARE and FOR UPDATE do, but a reference conflicts with no commit other than a deletion.
const (
	refers = schema.ForUpdate + 1 + iota
	removes
)

func strengthOf(mark schema.LockStrength) schema.LockStrength {
	if mark == refers {
		return schema.ForKeyShare
	}
	return min(mark, schema.ForUpdate)
}

// opposites has, for each mark, a bit for each that it conflicts with.
var opposites = func() (all [removes + 1]uint8) {
	for a := schema.ForKeyShare; a <= removes; a++ {
		for b := schema.ForKeyShare; b <= removes; b++ {
			if a != refers && b != refers && strengthOf(a).ConflictsWith(strengthOf(b)) || min(a, b) == refers && max(a, b) == removes {
				all[a] |= 1 << b
			}
		}
	}
	return all
}()

// markOf returns what an op does to its rows. A change of the primary key is a delete and an insert.
func markOf(o op, def *schema.Table) schema.LockStrength {
	switch {
	case o.Change.Kind() == partition.Deletes:
		return removes
	case o.Change.Kind() == partition.Inserts || def == nil:
		return schema.ForUpdate
	}
	if slices.ContainsFunc(def.Indexes, func(index schema.Index) bool {
		return index.Unique && change{columns: o.Change.Fields()}.touches(index.Columns)
	}) {
		return schema.ForUpdate
	}
	return schema.ForNoKeyUpdate
}

// A footprint is the writes of one or more transactions, held so that those of another can be checked against them.
type footprint struct {
	// few holds the marks for as long as they are those of a few rows, and tables is nil.
	few    []rowMark
	tables map[string]*tableMarks
}

const fewRows = 32

type rowMark struct {
	table, key string
	mark       schema.LockStrength
}

type tableMarks struct {
	// rows has a bit for each mark of a key.
	rows map[string]uint8
	// written is false while rows has only references.
	written, claimed, reshaped bool
}

func (f *footprint) of(table string) *tableMarks {
	if f.tables == nil {
		f.tables = map[string]*tableMarks{}
		for _, m := range f.few {
			f.of(m.table).mark([]string{m.key}, m.mark)
		}
		f.few = nil
	}
	if f.tables[table] == nil {
		f.tables[table] = new(tableMarks)
	}
	return f.tables[table]
}

func (f *footprint) mark(table string, keys []string, mark schema.LockStrength) {
	if f.tables != nil || len(f.few)+len(keys) > fewRows {
		f.of(table).mark(keys, mark)
		return
	}
	for _, key := range keys {
		f.few = append(f.few, rowMark{table, key, mark})
	}
}

// opposes asks for the mark of some keys only if it has any of their table's.
func (f *footprint) opposes(table string, keys []string, mark func() schema.LockStrength) bool {
	if m := f.tables[table]; m != nil {
		return m.opposes(keys, mark())
	}
	return slices.ContainsFunc(f.few, func(m rowMark) bool {
		return m.table == table && slices.Contains(keys, m.key) && opposites[mark()]&(1<<m.mark) != 0
	})
}

func (f *footprint) touches(table string) bool {
	if m := f.tables[table]; m != nil {
		return m.written || m.claimed || m.reshaped
	}
	return slices.ContainsFunc(f.few, func(m rowMark) bool { return m.table == table && m.mark != refers })
}

func (m *tableMarks) mark(keys []string, mark schema.LockStrength) {
	if m.written = m.written || mark != refers; m.rows == nil {
		m.rows = make(map[string]uint8, len(keys))
	}
	for _, key := range keys {
		m.rows[key] |= 1 << mark
	}
}

func (m *tableMarks) opposes(keys []string, mark schema.LockStrength) bool {
	return m.claimed && mark != refers || len(m.rows) > 0 && slices.ContainsFunc(keys, func(key string) bool { return m.rows[key]&opposites[mark] != 0 })
}

// add takes the tables' definitions from v. Had one changed, its table would be claimed.
func (f *footprint) add(w writes, v *partition.Version) {
	for _, o := range w.ops {
		f.mark(o.Table, o.Keys, markOf(o, v.Schema(o.Table)))
	}
	for _, l := range w.locks {
		f.mark(l.Table, l.Keys, l.Strength)
	}
	for _, table := range w.claimed {
		f.of(table).claimed = true
	}
	for _, name := range w.reshaped {
		f.of(name).reshaped = true
	}
}

// check fails if the two sides cannot both be committed.
func (f *footprint) check(w writes, v *partition.Version) error {
	for _, name := range w.reshaped {
		if m := f.tables[name]; m != nil && m.reshaped {
			return conflictf("another transaction changed %s, or a table that it shares keys with", name)
		}
	}
	for _, table := range w.claimed {
		if f.touches(table) {
			return conflictf("another transaction wrote to %s, and one of the two takes it as a whole", table)
		}
	}
	for _, o := range w.ops {
		if f.opposes(o.Table, o.Keys, func() schema.LockStrength { return markOf(o, v.Schema(o.Table)) }) {
			return conflictf("another transaction wrote to the same rows of %s", o.Table)
		}
	}
	for _, l := range w.locks {
		if f.opposes(l.Table, l.Keys, func() schema.LockStrength { return l.Strength }) {
			return conflictf("another transaction locked the same row or key of %s", l.Table)
		}
	}
	return nil
}

// An extent is a place in a transaction's writes.
type extent struct{ ops, locks, claimed, reshaped int }

func (w *writes) extent() extent {
	return extent{len(w.ops), len(w.locks), len(w.claimed), len(w.reshaped)}
}

// since returns the writes after an extent that they once had. A claim may have dropped ops, so after one all are returned.
func (w *writes) since(e extent) writes {
	if e.claimed < len(w.claimed) {
		e.ops = 0
	}
	return writes{ops: w.ops[min(e.ops, len(w.ops)):], locks: w.locks[e.locks:], claimed: w.claimed[e.claimed:], reshaped: w.reshaped[e.reshaped:]}
}
