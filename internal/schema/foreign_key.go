package schema

import (
	"slices"
)

// An Action is what a foreign key does when its target row is deleted or its key changes.
type Action uint8

// The referential actions.
const (
	NoAction Action = iota
	Restrict
	Cascade
	SetNull
	SetDefault
)

// A Validity tells which rows are held to a constraint.
type Validity uint8

// The validities.
const (
	Valid       Validity = iota // all rows
	NotValid                    // those written since it was added
	NotEnforced                 // none, and a foreign key runs no action
)

// SQL returns the words that end a constraint's definition, with a space before each.
func (v Validity) SQL() string { return [...]string{"", " NOT VALID", " NOT ENFORCED"}[v] }

// A Timing tells when a foreign key is checked: at the end of each statement, or of the transaction.
type Timing uint8

// The timings. SET CONSTRAINTS switches a transaction between the last two.
const (
	NotDeferrable Timing = iota
	InitiallyImmediate
	InitiallyDeferred
)

// SQL returns the words that come before those of a Validity.
func (t Timing) SQL() string {
	return [...]string{"", " DEFERRABLE", " DEFERRABLE INITIALLY DEFERRED"}[t]
}

// A ForeignKey refers to the primary key or to unique columns of its target table.
// An orphan is a row whose key holds no NULL, and has no target.
type ForeignKey struct {
	Name string
	// Columns are in the order of those that they refer to.
	Columns []int
	Target  string
	// TargetColumns are those of a unique index of the target, or nil for its primary key.
	TargetColumns []int `json:",omitempty"`
	OnDelete      Action
	OnUpdate      Action
	Validity      Validity `json:",omitempty"`
	Timing        Timing   `json:",omitempty"`
	// OrphansID is that of the hidden table of its orphans. It is 0 if the key has never allowed any.
	OrphansID uint32 `json:",omitempty"`
}

// Referred returns the columns of its target that the key refers to.
func (k ForeignKey) Referred(target *Table) []int {
	if k.TargetColumns == nil {
		return target.PrimaryKey
	}
	return k.TargetColumns
}

// TargetIndex returns the index of its target in which the key's values are sought, or -1 for the primary key itself.
func (k ForeignKey) TargetIndex(target *Table) int {
	if k.TargetColumns == nil {
		return target.PrimaryKeyIndex()
	}
	return target.UniqueIndex(k.TargetColumns)
}

// Sought is Referred, but has the hidden column that holds a citext in lower case in the place of that. TargetKeys gives their values.
func (k ForeignKey) Sought(target *Table) []int {
	if index := k.TargetIndex(target); index >= 0 {
		return target.Indexes[index].Columns
	}
	return k.Referred(target)
}

// AllowsOrphans tells whether a statement may leave a row with no target.
func (k ForeignKey) AllowsOrphans() bool { return k.Validity != Valid || k.Timing != NotDeferrable }

// UniqueIndex returns the first unique index of just these columns in this order in which a foreign key can be sought, or -1.
func (t *Table) UniqueIndex(columns []int) int {
	return slices.IndexFunc(t.Indexes, func(index Index) bool {
		return index.Unique && !index.TakesNullsAsEqual() && slices.Equal(t.KeyColumns(index), columns)
	})
}

// LeadingForeignKey returns the foreign key to another table's primary key that the table's
// own starts with, or -1. The table is cut at that target's boundaries.
func (t *Table) LeadingForeignKey() int {
	return slices.IndexFunc(t.ForeignKeys, func(fk ForeignKey) bool {
		return fk.Target != t.Name && fk.TargetColumns == nil && len(fk.Columns) <= len(t.PrimaryKey) &&
			slices.Equal(fk.Columns, t.PrimaryKey[:len(fk.Columns)]) && t.PrimaryKeyIndex() < 0
	})
}
