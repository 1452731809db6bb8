package partition

import (
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

func TestANodeReadsAgainJustTheTablesThatACommitOfAnySizeTouches(t *testing.T) {
	s, err := Open(t.TempDir(), Options{Create: true, InCluster: true})
	check(t, err)
	defer s.Close()
	s.Replicate(0, nil)
	apply := func(change func(*Draft) error) {
		d := s.NewDraft(s.Head())
		defer d.Close()
		check(t, change(d))
		delta, err := s.Delta(s.Head(), d.Version(), nil)
		check(t, err)
		check(t, s.Apply(delta))
	}
	for _, name := range []string{"a", "b"} {
		apply(func(d *Draft) error {
			return d.CreateTable(schema.Table{Name: name, Columns: []schema.Column{{Name: "id", Type: types.Type{ID: types.Integer}}}, PrimaryKey: []int{0}})
		})
	}
	other := s.Head().Table("b")
	for _, length := range []int{5, 2 * memTableBytes} {
		apply(func(d *Draft) error {
			def := *d.Version().Schema("a")
			def.PrimaryKeyName = strings.Repeat("k", length)
			return d.Alter(Alteration{Table: "a", New: def, From: def.AllColumns()})
		})
		if got := len(s.Head().Schema("a").PrimaryKeyName); got != length || s.Head().Table("b") != other {
			t.Errorf("the name has %d bytes, not %d, or the other table was read again", got, length)
		}
	}
}
