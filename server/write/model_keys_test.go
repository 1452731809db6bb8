package write_test

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/keys"
)

// A keyedRow is one foreign key of one row.
type keyedRow struct {
	rowID
	foreignKey string
}

// value stands for some columns of a row, whatever their types. It is "" if one is NULL.
func (t *modelTable) value(r row, columns []int) string {
	var encoded []byte
	for _, c := range columns {
		switch of := t.def.Columns[c].Type; {
		case r[c].Null:
			return ""
		case of.Kind() == types.KindInt:
			encoded = types.NewDecimal(r[c].Int, of.Scale).AppendKey(encoded)
		case of.Kind() == types.KindDec:
			encoded = r[c].Dec.AppendKey(encoded)
		default:
			encoded = keys.AppendValue(encoded, types.KindText, r[c])
		}
	}
	return string(encoded)
}

// convert gives a key the type of a column that refers to it.
func convert(value types.Value, from, to types.Type) types.Value {
	if value.Null || from == to {
		return value
	}
	converted, err := types.Parse(to, types.Format(from, value))
	if err != nil {
		panic(err)
	}
	return converted
}

// refer sets a foreign key of r to the values of a row of its target.
func (m model) refer(t *modelTable, r row, foreign schema.ForeignKey, target row) {
	def := &m[foreign.Target].def
	for i, c := range foreign.Referred(def) {
		r[foreign.Columns[i]] = convert(target[c], def.Columns[c].Type, t.def.Columns[foreign.Columns[i]].Type)
	}
}

func (m model) referredValue(foreign schema.ForeignKey, target row) string {
	return m[foreign.Target].value(target, foreign.Referred(&m[foreign.Target].def))
}

// targets finds, by a foreign key's name and then its value, the primary key of the row that it refers to.
type targets map[string]map[string]string

func (m model) targets() targets {
	all := targets{}
	for _, t := range m {
		for _, foreign := range t.def.ForeignKeys {
			all[foreign.Name] = map[string]string{}
			for key, r := range m[foreign.Target].rows {
				all[foreign.Name][m.referredValue(foreign, r)] = key
			}
			delete(all[foreign.Name], "")
		}
	}
	return all
}

// An orphan has a value that its foreign key's target lacks.
type orphan struct {
	schema.ForeignKey
	value string
}

func (m model) orphans() map[keyedRow]orphan {
	found, targets := map[keyedRow]orphan{}, m.targets()
	for name, t := range m {
		for _, foreign := range t.def.ForeignKeys {
			for key, r := range t.rows {
				if value := t.value(r, foreign.Columns); value != "" && targets[foreign.Name][value] == "" {
					found[keyedRow{rowID{name, key}, foreign.Name}] = orphan{foreign, value}
				}
			}
		}
	}
	return found
}

// pending returns the orphans that a deferred key has yet to refuse.
func (m model) pending() map[keyedRow]orphan {
	all := map[keyedRow]orphan{}
	for _, t := range m {
		maps.Copy(all, t.pending)
	}
	return all
}

// oldOrphans returns those that a key lets be, as they were there before it was enforced.
func (m model) oldOrphans() map[keyedRow]orphan {
	old := m.orphans()
	maps.DeleteFunc(old, func(id keyedRow, _ orphan) bool { _, isPending := m[id.table].pending[id]; return isPending })
	return old
}

// A mode is what SET CONSTRAINTS ALL has said.
type mode uint8

const (
	asDeclared mode = iota
	allDeferred
	allImmediate
)

func (set mode) defers(foreign schema.ForeignKey) bool {
	return foreign.Timing != schema.NotDeferrable && (set == allDeferred || set == asDeclared && foreign.Timing == schema.InitiallyDeferred)
}

// judgeOrphans fails if there is an orphan that must not be, and notes those that are pending.
func (m model) judgeOrphans(isOld func(keyedRow, orphan) bool, set mode) error {
	for _, t := range m {
		t.pending = map[keyedRow]orphan{}
	}
	for id, o := range m.orphans() {
		switch {
		case o.Validity == schema.NotEnforced, o.Validity == schema.NotValid && isOld(id, o):
		case set.defers(o.ForeignKey):
			m[id.table].pending[id] = o
		default:
			return errViolation
		}
	}
	return nil
}

// act runs the referential actions that reach one row. It tells whether that changed its fate, and whether it restricts a removal.
func (m model) act(id rowID, old row, fates map[rowID]row, targets targets) (acted, restricts bool) {
	t := m[id.table]
	for _, foreign := range t.def.ForeignKeys {
		now, fated := fates[id]
		if !fated {
			now = old
		} else if now == nil {
			return acted, false
		}
		value := t.value(old, foreign.Columns)
		action, target := m.actionOn(foreign, value, fates, targets)
		if t.value(now, foreign.Columns) != value {
			continue
		}
		if restricts = restricts || action == schema.Restrict; action != schema.Cascade && action != schema.SetNull {
			continue
		}
		switch now = slices.Clone(now); {
		case action == schema.SetNull:
			for _, c := range foreign.Columns {
				now[c] = types.Value{Null: true}
			}
		case target != nil:
			m.refer(t, now, foreign, target)
		default:
			now = nil
		}
		fates[id], acted = now, true
	}
	now, fated := fates[id]
	return acted, restricts && (now != nil || !fated)
}

// actionOn returns what a foreign key does to the rows that have some value, and what has become of their target.
func (m model) actionOn(foreign schema.ForeignKey, value string, fates map[rowID]row, targets targets) (schema.Action, row) {
	switch target, hit := fates[rowID{foreign.Target, targets[foreign.Name][value]}]; {
	case !hit || foreign.Validity == schema.NotEnforced:
	case target == nil:
		return foreign.OnDelete, nil
	case m.referredValue(foreign, target) != value:
		return foreign.OnUpdate, target
	}
	return schema.NoAction, nil
}

// wouldRestrict tells whether a row restricts a removal unless an action reaches it first. now is what the statement itself made of it, or nil.
func (m model) wouldRestrict(id rowID, now row, fates map[rowID]row, targets targets) bool {
	t := m[id.table]
	if now == nil {
		now = t.rows[id.key]
	}
	return slices.ContainsFunc(t.def.ForeignKeys, func(foreign schema.ForeignKey) bool {
		action, _ := m.actionOn(foreign, t.value(now, foreign.Columns), fates, targets)
		return action == schema.Restrict
	})
}
