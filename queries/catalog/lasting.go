package catalog

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
)

// A Lasting is a catalog whose columns may hold any value of their types, so that what is bound against it holds whatever rows
// there are. Against a version, "id IN (1, 9)" becomes "id = 1" while no row has 9. It notes the names that it is asked for.
type Lasting struct {
	Reader
	asked []meaning
}

type meaning struct {
	name  string
	table *schema.Table
	view  *schema.View
}

// NewLasting wraps a version.
func NewLasting(v Reader) *Lasting { return &Lasting{Reader: v} }

// Close lets go of the version. Only what it has noted can then be asked for.
func (l *Lasting) Close() { l.Reader = nil }

// Wrapped implements Wrapper.
func (l *Lasting) Wrapped() Reader { return l.Reader }

func (l *Lasting) note(name string) meaning {
	m := meaning{name, l.Reader.Schema(name), l.Reader.View(name)}
	if !slices.Contains(l.asked, m) {
		l.asked = append(l.asked, m)
	}
	return m
}

// Schema implements Reader.
func (l *Lasting) Schema(name string) *schema.Table { return l.note(name).table }

// View implements Reader.
func (l *Lasting) View(name string) *schema.View { return l.note(name).view }

// Extent implements Reader.
func (l *Lasting) Extent(table string, column int) (low, high int64, hasNulls bool) {
	c := &l.Reader.Schema(table).Columns[column]
	all := expr.FullRange(c.Type)
	return all.Min, all.Max, !c.NotNull
}

// Tables lists those that it has found.
func (l *Lasting) Tables() (names []string) {
	for _, m := range l.asked {
		if m.table != nil {
			names = append(names, m.name)
		}
	}
	return names
}

// UsesView tells whether it has found any.
func (l *Lasting) UsesView() bool {
	return slices.ContainsFunc(l.asked, func(m meaning) bool { return m.view != nil })
}

// HoldsFor tells whether each name that it was asked for means the very same in another version, or nothing in both.
func (l *Lasting) HoldsFor(v Reader) bool {
	return !slices.ContainsFunc(l.asked, func(m meaning) bool { return v.Schema(m.name) != m.table || v.View(m.name) != m.view })
}
