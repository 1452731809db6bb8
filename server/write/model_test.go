package write_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/keys"
)

// A model is a database as plain maps. It knows no position, link or list.
type model map[string]*modelTable

type modelTable struct {
	def  schema.Table
	rows map[string]row // by encoded primary key
	// pending is never changed, only replaced.
	pending map[keyedRow]orphan
}

type row []types.Value

// A rowID names a row across tables.
type rowID struct{ table, key string }

var (
	errViolation = errors.New("a constraint is violated")
	errByOrder   = errors.New("the order of the actions decides, and the model has none")
)

func (m model) clone() model {
	copied := model{}
	for name, t := range m {
		copied[name] = &modelTable{t.def, maps.Clone(t.rows), t.pending}
	}
	return copied
}

func (m model) names() []string { return slices.Sorted(maps.Keys(m)) }

func (t *modelTable) keys() []string { return slices.Sorted(maps.Keys(t.rows)) }

// key encodes some columns of a row, and tells whether none is NULL.
func (t *modelTable) key(r row, columns []int) (key string, whole bool) {
	var encoded []byte
	whole = true
	for _, c := range columns {
		encoded, whole = keys.AppendValue(encoded, t.def.Columns[c].Type.Kind(), r[c]), whole && !r[c].Null
	}
	return string(encoded), whole
}

func (t *modelTable) primaryKey(r row) string {
	key, _ := t.key(r, t.def.PrimaryKey)
	return key
}

func (t *modelTable) format(r row) string {
	text := ""
	for c, value := range r {
		if value.Null {
			text += "NULL|"
		} else {
			text += types.Format(t.def.Columns[c].Type, value) + "|"
		}
	}
	return text
}

// validate checks every constraint of every row. isOld picks the orphans that a key which is not valid lets be.
func (m model) validate(isOld func(keyedRow, orphan) bool, set mode) error {
	for _, t := range m {
		seen := map[string]bool{}
		for _, r := range t.rows {
			for c, def := range t.def.Columns {
				if def.NotNull && r[c].Null || def.Name == "v" && len(t.def.Checks) > 0 && r[c].Int == forbidden {
					return errViolation
				}
			}
			for i, index := range t.def.Indexes {
				if key, whole := t.key(r, index.Columns); whole && index.Unique {
					if key = fmt.Sprint(i, key); seen[key] {
						return errViolation
					}
					seen[key] = true
				}
			}
		}
	}
	return m.judgeOrphans(isOld, set)
}

// A statement's effect on one table: rows that are added, and by old key the rows that change, or nil for those that go.
type effect struct {
	table   string
	added   []row
	changed map[string]row
	// columns are those that the changed rows are given.
	columns []int
	mode    mode
}

// apply returns the model after a statement, and the rows that it wrote.
func (m model) apply(e effect) (model, []rowID, error) {
	fates := map[rowID]row{}
	for key, r := range e.changed {
		fates[rowID{e.table, key}] = r
	}
	direct, targets := maps.Clone(fates), m.targets()
	var restricted []rowID
	for acted := len(fates) > 0; acted; {
		acted, restricted = false, nil
		for name, t := range m {
			for key, old := range t.rows {
				did, refuses := m.act(rowID{name, key}, old, fates, targets)
				if acted = acted || did; refuses {
					restricted = append(restricted, rowID{name, key})
				}
			}
		}
	}
	next, added := m.clone(), map[string][]row{e.table: e.added}
	written := slices.Collect(maps.Keys(fates))
	for id, r := range fates {
		if delete(next[id.table].rows, id.key); r != nil {
			added[id.table] = append(added[id.table], r)
		}
	}
	for name, rows := range added {
		for _, r := range rows {
			key := next[name].primaryKey(r)
			if next[name].rows[key] != nil {
				return nil, nil, errViolation
			}
			next[name].rows[key], written = r, append(written, rowID{name, key})
		}
	}
	if len(restricted) > 0 {
		return nil, nil, errViolation
	}
	old, origins := m.oldOrphans(), map[rowID]rowID{}
	for _, id := range written {
		origins[id] = rowID{}
	}
	for id, r := range fates {
		if r != nil {
			origins[rowID{id.table, m[id.table].primaryKey(r)}] = id
		}
	}
	isOld := func(id keyedRow, o orphan) bool {
		if origin, isWritten := origins[id.rowID]; isWritten {
			id.rowID = origin
		}
		return old[id].value == o.value
	}
	if err := next.validate(isOld, e.mode); err != nil {
		return nil, nil, err
	}
	for id := range fates {
		if now, fated := direct[id]; (!fated || now != nil) && m.wouldRestrict(id, now, fates, targets) {
			return nil, nil, errByOrder
		}
	}
	return next, written, nil
}
